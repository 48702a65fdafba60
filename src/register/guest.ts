// When to start and when to stand down. The flag also reaches npm, tsx's parent and a cluster's
// primary, so the rest of meterline is loaded only by a process that turns out to serve HTTP.
import { channel } from 'node:diagnostics_channel';
import { isOwnSetupMade, OWN_SETUP_CHANNEL } from '../setup/own-setup';
import { noteFastifyRoutes } from './fastify';
import type { RequestMessage, Service, StreamMessage } from './service';
import { warn } from './warn';

/** So that the flag, an import and a bundled copy start it once between them. */
const ARMED = Symbol.for('meterline.register');

const OWN_SETUP = 'the application calls createMetrics itself';

type ServiceModule = typeof import('./service');

interface ListenMessage {
  readonly server: object;
  readonly options?: { readonly port?: unknown };
}

export function arm(): void {
  if (isDisabled() || ARMED in globalThis) return;
  Object.defineProperty(globalThis, ARMED, { value: new Guest() });
}

class Guest {
  private service: Service | undefined;
  private isOver = false;
  private readonly unsubscribes: (() => void)[] = [];
  /** The ports that the application has asked for before the start. */
  private readonly askedPorts = new Set<number>();

  constructor() {
    if (isOwnSetupMade()) {
      this.standDown(OWN_SETUP);
      return;
    }
    this.on(OWN_SETUP_CHANNEL, () => this.standDown(OWN_SETUP));
    this.on('fastify.initialization', noteFastifyRoutes);
    this.on('tracing:net.server.listen:asyncStart', (message: ListenMessage) =>
      this.onAsk(message),
    );
    this.on('tracing:net.server.listen:asyncEnd', ({ server }: ListenMessage) => {
      if (isHttpServer(server)) this.start()?.onListen(server);
    });
    // A request starts it too, for a server that listened before this was imported.
    this.on('http.server.request.start', (message: RequestMessage) =>
      this.start()?.onRequest(message),
    );
    this.on('http2.server.stream.created', (message: StreamMessage) =>
      this.start()?.onStream(message),
    );
  }

  private on<Message>(name: string, subscriber: (message: Message) => void): void {
    const subscribed = channel(name);
    const listener = this.guarded(name, subscriber);
    subscribed.subscribe(listener);
    this.unsubscribes.push(() => subscribed.unsubscribe(listener));
  }

  /** What a listener throws would be an uncaught exception of the application's. */
  private guarded<Message>(
    event: string,
    listener: (message: Message) => void,
  ): (message: unknown) => void {
    return (message) => {
      try {
        if (!this.isOver) listener(message as Message);
      } catch (error) {
        warn(`handling ${event} failed`, error);
      }
    };
  }

  /** The application may want our port, as the official Prometheus exporter does. It comes first. */
  private onAsk({ server, options }: ListenMessage): void {
    const port = Number(options?.port);
    if (!(port > 0)) return;
    if (this.service === undefined) this.askedPorts.add(port);
    else if (this.service.wouldCollide(server, port)) this.standDown(portAsked(port));
  }

  private start(): Service | undefined {
    if (this.service !== undefined) return this.service;
    try {
      if (!isWanted()) return this.standDown(undefined);
      // eslint-disable-next-line @typescript-eslint/no-require-imports -- loaded only when wanted
      const { onFirstFork, readSettings, Service } = require('./service') as ServiceModule;
      const settings = readSettings();
      if (this.askedPorts.has(settings.port)) return this.standDown(portAsked(settings.port));
      this.service = new Service(settings, (reason, error) => this.standDown(reason, error));
      this.service.listen();
      if (settings.directory === undefined)
        onFirstFork(this.guarded('a fork', () => this.restart()));
    } catch (error) {
      this.standDown('it could not start', error);
    }
    return this.service;
  }

  /** A primary that serves HTTP itself must join its workers, or its scrape would lack them. */
  private restart(): void {
    this.service?.stop();
    this.service = undefined;
    this.start();
  }

  private standDown(reason: string | undefined, error?: unknown): undefined {
    if (this.isOver) return;
    this.isOver = true;
    // On older Node, unsubscribing while a channel publishes makes it skip the next subscriber.
    queueMicrotask(() => this.unsubscribes.forEach((unsubscribe) => unsubscribe()));
    this.service?.stop();
    this.service = undefined;
    if (reason !== undefined && isWanted()) warn(`switched off, because ${reason}`, error);
  }
}

function isDisabled(): boolean {
  return process.env.OTEL_SDK_DISABLED?.trim().toLowerCase() === 'true';
}

/** Asked late, since PM2 and dotenv set variables after the flag has been loaded. */
function isWanted(): boolean {
  // eslint-disable-next-line @typescript-eslint/no-require-imports -- loaded only when wanted
  const { isMainThread } = require('node:worker_threads') as typeof import('node:worker_threads');
  return isMainThread && !isDisabled();
}

function portAsked(port: number): string {
  return `the application listens on port ${port} itself; set OTEL_EXPORTER_PROMETHEUS_PORT to another`;
}

/** Without loading `node:http`, `node:https` and `node:http2` to ask. */
function isHttpServer(server: object): boolean {
  return 'httpAllowHalfOpen' in server || 'updateSettings' in server;
}
