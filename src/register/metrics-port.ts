import { EventEmitter } from 'node:events';
import { readFile, rm, writeFile } from 'node:fs/promises';
import { createServer, type RequestListener, type Server } from 'node:http';
import type { Socket } from 'node:net';
import { codeOf } from '../support/diagnostics';
import { sleep } from '../support/timers';
import type { Settings } from './settings';
import { warn } from './warn';

const RETRY_MILLIS = 1000;

/** By then, a worker that has the port has had time to say so. */
const ATTEMPTS_BEFORE_WARNING = 3;

/**
 * The server of the metrics, which holds no process. In a cluster one worker has the port, and
 * another takes it when that one ends. Sharing it through the primary would show in the primary's
 * `listening` events, and would join two PM2 applications.
 */
export class MetricsPort {
  readonly server: Server;
  private readonly sockets = new Set<Socket>();
  private attempts = 0;
  private isClosed = false;

  constructor(
    private readonly settings: Settings,
    listener: RequestListener,
    private readonly onFailure: (reason: string, error: unknown) => void,
  ) {
    const server = (this.server = createServer(listener).unref());
    // Instrumentations patch `emit` on the class, and would count scrapes as the application's.
    server.emit = EventEmitter.prototype.emit.bind(server);
    server.on('connection', (socket: Socket) => {
      this.sockets.add(socket.unref().on('close', () => this.sockets.delete(socket)));
    });
    server.on('listening', () => void this.onListening());
    server.on('error', (error) => void this.onError(error));
  }

  listen(): void {
    const { host, port } = this.settings;
    this.attempts++;
    if (!this.isClosed) this.server.listen({ host, port, exclusive: true });
  }

  /** The port is free when this returns. */
  close(): void {
    this.isClosed = true;
    this.server.close();
    for (const socket of this.sockets) socket.destroy();
  }

  private async onListening(): Promise<void> {
    const { directory } = this.settings;
    if (this.isClosed) this.server.close();
    else if (directory !== undefined) await noteHolder(directory).catch(() => undefined);
  }

  private async onError(error: Error): Promise<void> {
    const { host, port, directory } = this.settings;
    const problem = `it cannot listen on ${host}:${port}; set OTEL_EXPORTER_PROMETHEUS_HOST or _PORT`;
    if (this.server.listening) return warn('the metrics server failed', error);
    if (directory === undefined || codeOf(error) !== 'EADDRINUSE')
      return this.onFailure(problem, error);
    if (this.attempts === ATTEMPTS_BEFORE_WARNING && !(await isHeldByWorker(directory)))
      warn(problem, error);
    await sleep(RETRY_MILLIS, { holdsProcess: false });
    this.listen();
  }
}

function holderFile(directory: string): string {
  return `${directory}.pid`;
}

/** The folder is open to all, so this follows no link that is already there. */
async function noteHolder(directory: string): Promise<void> {
  await rm(holderFile(directory), { force: true });
  await writeFile(holderFile(directory), String(process.pid), { flag: 'wx' });
}

async function isHeldByWorker(directory: string): Promise<boolean> {
  try {
    return process.kill(Number(await readFile(holderFile(directory), 'utf8')), 0);
  } catch {
    return false;
  }
}
