import { EventEmitter } from 'node:events';
import { rmSync, writeFileSync } from 'node:fs';
import { readFile } from 'node:fs/promises';
import type { RequestListener, Server } from 'node:http';
import type { Socket } from 'node:net';
import { codeOf } from '../support/diagnostics';
import { sleep } from '../support/timers';
import { loadHttp } from '../transport/load-http';
import type { Settings } from './settings';
import { warn } from './warn';

const RETRY_MILLIS = 1000;

/** In a row. By then, a worker that has the port has had time to say so. */
const MAX_REFUSALS_BY_STRANGER = 3;

/**
 * The server of the metrics, which holds no process. In a cluster one worker has the port, and
 * another takes it when that one ends. Sharing it through the primary would show in the primary's
 * `listening` events, and would join two PM2 applications.
 */
export class MetricsPort {
  readonly server: Server;
  private readonly sockets = new Set<Socket>();
  private refusalsByStranger = 0;
  private isClosed = false;

  constructor(
    private readonly settings: Settings,
    listener: RequestListener,
    private readonly onFailure: (reason: string, error: unknown) => void,
  ) {
    const server = (this.server = loadHttp().createServer(listener).unref());
    // Instrumentations patch `emit` on the class, and would count scrapes as the application's.
    server.emit = EventEmitter.prototype.emit.bind(server);
    server.on('connection', (socket: Socket) => {
      this.sockets.add(socket.unref().on('close', () => this.sockets.delete(socket)));
    });
    server.on('listening', () => this.onListening());
    server.on('error', (error) => void this.onError(error));
  }

  listen(host = this.settings.host): void {
    const { port } = this.settings;
    if (!this.isClosed) this.server.listen({ host, port, exclusive: true });
  }

  /** The port is free when this returns. */
  close(): void {
    this.isClosed = true;
    this.server.close();
    for (const socket of this.sockets) socket.destroy();
  }

  private onListening(): void {
    const { directory } = this.settings;
    if (this.isClosed) this.server.close();
    else if (directory !== undefined) noteHolder(directory);
  }

  private async onError(error: Error & { address?: string }): Promise<void> {
    const { host, port, directory } = this.settings;
    const problem = `it cannot listen on ${host}:${port}; set OTEL_EXPORTER_PROMETHEUS_HOST or _PORT`;
    if (this.server.listening) return warn('the metrics server failed', error);
    if (directory === undefined || codeOf(error) !== 'EADDRINUSE')
      return this.onFailure(problem, error);
    this.refusalsByStranger = (await isHeldByWorker(directory)) ? 0 : this.refusalsByStranger + 1;
    // To go on trying would be to take over another application's target when that one restarts.
    if (this.refusalsByStranger === MAX_REFUSALS_BY_STRANGER) return warn(problem, error);
    await sleep(RETRY_MILLIS, { holdsProcess: false });
    // By address, since a lookup each second would show in the application's traces.
    this.listen(error.address);
  }
}

function holderFile(directory: string): string {
  return `${directory}.pid`;
}

/**
 * At once, since a starting application may not let the event loop turn for seconds. The folder is
 * open to all, so this follows no link that is already there.
 */
function noteHolder(directory: string): void {
  try {
    rmSync(holderFile(directory), { force: true });
    writeFileSync(holderFile(directory), String(process.pid), { flag: 'wx' });
  } catch {
    // The other workers then warn that the port is taken.
  }
}

async function isHeldByWorker(directory: string): Promise<boolean> {
  try {
    return process.kill(Number(await readFile(holderFile(directory), 'utf8')), 0);
  } catch {
    return false;
  }
}
