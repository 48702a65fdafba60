export { createExplorer, type Explorer } from './explorer';
