// `node --import meterline/register app.js`. Until an HTTP server listens, this only subscribes.
import { arm } from './guest';

arm();
