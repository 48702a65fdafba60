export { createExplorer, type Explorer } from './server/explorer';
