export { PushgatewayExporter } from './pushgateway-exporter';
export { TextfileExporter } from './textfile-exporter';

export type { JobExporterOptions } from './job-options';
export type { PushgatewayExporterOptions } from './pushgateway-options';
export type { TextfileExporterOptions } from './textfile-exporter';
