export { ClusterExporter } from './cluster-exporter';

export type { ClusterExporterOptions } from './cluster-options';
