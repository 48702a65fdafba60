import type { IncomingMessage, ServerResponse } from 'node:http';
import { ScrapeTarget } from '../prometheus/scrape-target';
import type { NodeFramework } from '../requests/framework';
import { measureNodeRequest } from '../requests/node-request';
import { measureOutgoingCalls } from '../requests/outgoing/http-client-metrics';
import { RequestRecorder } from '../requests/request-recorder';
import { setFallbackProvider } from '../sdk/late/late-meter';
import { MeterProvider } from '../sdk/meter-provider';
import type { SharedSetup } from '../setup/global-setup';
import { buildSetup } from '../setup/set-up';
import { refuse } from '../transport/exchange';
import { NodeExchange } from '../transport/node-exchange';
import { shareWatchers } from '../transport/request-watchers';
import { anyFramework } from './any-framework';
import { messagesOfStream, warnOfUnseenStreams, type StreamMessage } from './http2';
import { MetricsPort } from './metrics-port';
import type { Settings } from './settings';
import { warn } from './warn';

export type { StreamMessage };
export { onFirstFork, readSettings } from './settings';

export interface RequestMessage {
  readonly request: IncomingMessage;
  readonly response: ServerResponse;
  readonly server: object;
}

/** What `createMetrics` would set up, for every server of the process, and served on a port of its own. */
export class Service {
  private readonly setup: SharedSetup;
  private readonly recorder: RequestRecorder<IncomingMessage, ServerResponse>;
  private readonly framework: NodeFramework<IncomingMessage, ServerResponse>;
  private readonly port: MetricsPort;

  constructor(
    private readonly settings: Settings,
    onFailure: (reason: string, error: unknown) => void,
  ) {
    const onError = ({ message }: Error): void => warn(message);
    const { provider } = (this.setup = buildSetup(
      { directory: settings.directory, onError },
      MeterProvider,
    ));
    this.recorder = new RequestRecorder('meterline/register', provider, {});
    this.framework = anyFramework(this.recorder.boundary);
    if (settings.outgoingRequests) measureOutgoingCalls(provider, {});
    setFallbackProvider(provider);
    this.port = new MetricsPort(
      settings,
      (request, response) => this.serve(request, response),
      onFailure,
    );
  }

  listen(): void {
    this.port.listen();
  }

  /** Whether `server` is the application's, and wants our port. */
  wouldCollide(server: object, port: number): boolean {
    return server !== this.port.server && port === this.settings.port;
  }

  onListen(server: object): void {
    warnOfUnseenStreams(server);
  }

  onRequest({ request, response, server }: RequestMessage): void {
    if (server !== this.port.server)
      measureNodeRequest(this.recorder, this.framework, request, response);
  }

  onStream(message: StreamMessage): void {
    const messages = messagesOfStream(message);
    if (messages === undefined) return;
    measureNodeRequest(this.recorder, this.framework, messages.incoming, messages.outgoing);
    shareWatchers(messages.incoming, message.stream);
  }

  stop(): void {
    this.port.close();
    setFallbackProvider(undefined);
    this.setup.provider.shutdown().catch((error: unknown) => warn('stopping failed', error));
  }

  private serve(request: IncomingMessage, response: ServerResponse): void {
    const exchange = new NodeExchange(request, response, true);
    const [path] = exchange.url.split('?', 1);
    if (path === '/metrics') void ScrapeTarget.of(this.setup.exporter)!.endpoint.serve(exchange);
    else if (path !== '/metrics/explore')
      refuse(exchange, 404, 'Not found. The metrics are at /metrics');
    else if (this.settings.servesExplorer) this.setup.explorer.handler(request, response);
    else refuse(exchange, 404, 'The explorer is off. METERLINE_EXPLORER=true switches it on');
  }
}
