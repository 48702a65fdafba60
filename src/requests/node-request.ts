import type { IncomingMessage, ServerResponse } from 'node:http';
import { performance } from 'node:perf_hooks';
import {
  type EndReason,
  http2StreamOf,
  ResponseEnd,
  sentHead,
  sentStatus,
} from '../transport/response-over';
import { BodySizes, watchHttp2Length } from './body-sizes';
import type { Boundary } from './boundary';
import type { Framework, NodeFramework, NodeMessages } from './framework';
import type { Scheme } from './instruments';
import {
  type Measurement,
  type Outcome,
  type Progress,
  STREAM_TYPE,
  STREAM_TYPE_LINE,
} from './measurement';
import type { RequestRecorder } from './request-recorder';

/** Follows a request on Node's HTTP/1 or HTTP/2 server to its end, and records it. Never throws. */
export function measureNodeRequest<Request, Response>(
  recorder: RequestRecorder<Request, Response>,
  framework: NodeFramework<Request, Response>,
  request: Request,
  response: Response,
): void {
  try {
    const messages = framework.messages(request, response);
    followNodeMessages(recorder, framework, messages, request, response);
  } catch (error) {
    recorder.boundary.caught(error);
  }
}

/** To be called inside the boundary. */
export function followNodeMessages<Request, Response>(
  recorder: RequestRecorder<Request, Response>,
  framework: Framework<Request, Response>,
  { incoming, outgoing }: NodeMessages,
  request: Request,
  response: Response,
): Measurement<Request, Response> | undefined {
  const { instruments, boundary } = recorder;
  const node = new NodeRequest(incoming, outgoing, boundary, framework, response);
  const series = instruments.seriesFor(node.readMethod(), node.readScheme(request));
  const measurement = recorder.begin(incoming, series, framework, request, response);
  if (measurement !== undefined) node.follow(measurement, instruments.sizes !== undefined);
  return measurement;
}

/** Reads Node's request and response. A field that throws costs only what it would have told. */
class NodeRequest<Request, Response> implements Progress {
  private protocolVersion: string | undefined = undefined;
  private sizes: BodySizes | undefined = undefined;
  private hadAll: (() => boolean) | undefined = undefined;
  /** The last time at which the body was seen to be still arriving. */
  private arrivingAt = 0;
  private hasArrived = false;

  constructor(
    private readonly incoming: IncomingMessage,
    private readonly outgoing: ServerResponse,
    private readonly boundary: Boundary,
    private readonly framework: Framework<Request, Response>,
    private readonly response: Response,
  ) {}

  readMethod(): string | undefined {
    try {
      return this.incoming.method;
    } catch (error) {
      return this.boundary.caught(error);
    }
  }

  readScheme(request: Request): Scheme {
    try {
      if (this.incoming.headers['x-forwarded-proto'] !== undefined) {
        const scheme = this.framework.forwardedScheme?.(request)?.toLowerCase();
        if (scheme === 'http' || scheme === 'https') return scheme;
      }
    } catch (error) {
      this.boundary.caught(error);
    }
    try {
      return (this.incoming.socket as { encrypted?: boolean } | null)?.encrypted ? 'https' : 'http';
    } catch (error) {
      return this.boundary.caught(error) ?? 'http';
    }
  }

  /** Ends `measurement` when the response is over. Throws if that cannot be heard. */
  follow(measurement: Measurement<Request, Response>, withSizes: boolean): void {
    const { incoming, outgoing } = this;
    this.protocolVersion = this.readProtocolVersion();
    if (withSizes || this.protocolVersion === '2') this.watchBodies(withSizes);
    if (this.isHandshake()) {
      // Whoever accepts it takes the socket and leaves the response unused, so only a refusal counts.
      outgoing.once('finish', () => measurement.end(this.outcomeOf('finished')));
      return;
    }
    this.watchArrival();
    measurement.activate(this);
    const end = new ResponseEnd(outgoing);
    try {
      end.listen(incoming, () => measurement.end(this.outcomeOf(this.readReason(end))));
    } catch (error) {
      // Or it would be active for good.
      measurement.drop();
      throw error;
    }
  }

  /** A request waits from the end of its body, so that a slow upload is not taken for a hang. */
  unansweredSince(start: number): number | undefined {
    const { incoming, outgoing } = this;
    if (outgoing.headersSent) return undefined;
    // An HTTP/2 request is `complete` only once it has been read, and a simulated one does not say.
    this.hasArrived ||=
      incoming.complete !== false || http2StreamOf(outgoing)?.state.remoteClose === 1;
    if (this.hasArrived) return Math.max(start, this.arrivingAt);
    this.arrivingAt = performance.now();
    return undefined;
  }

  /** The client writes the version, so only known ones pass. */
  private readProtocolVersion(): string | undefined {
    try {
      const { httpVersion } = this.incoming;
      if (httpVersion === '1.1') return '1.1';
      return httpVersion === '2.0' ? '2' : httpVersion === '1.0' ? '1.0' : undefined;
    } catch (error) {
      return this.boundary.caught(error);
    }
  }

  /** Node sets `upgrade` only on a server that listens for upgrades, which not all libraries do. */
  private isHandshake(): boolean {
    try {
      const incoming: IncomingMessage & { upgrade?: boolean } = this.incoming;
      const { upgrade } = incoming.headers;
      if (upgrade === undefined) return false;
      return incoming.upgrade === true || upgrade.toLowerCase() === 'websocket';
    } catch (error) {
      return this.boundary.caught(error) ?? false;
    }
  }

  private watchBodies(withSizes: boolean): void {
    const { incoming, outgoing, boundary } = this;
    if (withSizes) this.sizes = boundary.run(() => new BodySizes(incoming, outgoing, boundary));
    if (this.protocolVersion === '2')
      this.hadAll = boundary.run(() => watchHttp2Length(outgoing, boundary));
  }

  private watchArrival(): void {
    const { incoming } = this;
    try {
      // Unlike one for `data`, this listener does not start the stream.
      if (incoming.method !== 'GET' && !incoming.complete)
        incoming.on?.('end', this.noteArrival.bind(this));
    } catch (error) {
      this.boundary.caught(error);
    }
  }

  private noteArrival(): void {
    if (!this.hasArrived) this.arrivingAt = performance.now();
    this.hasArrived = true;
  }

  private readReason(end: ResponseEnd): EndReason {
    try {
      return this.hadAll?.() ? 'finished' : end.readReason();
    } catch (error) {
      return this.boundary.caught(error) ?? 'finished';
    }
  }

  private outcomeOf(reason: EndReason): Outcome {
    const { protocolVersion, sizes } = this;
    const status = this.readStatus(reason);
    return { reason, status, protocolVersion, isStream: this.isStream(), sizes };
  }

  private readStatus(reason: EndReason): number | undefined {
    const { outgoing } = this;
    try {
      return reason === 'finished' || outgoing.headersSent ? sentStatus(outgoing) : undefined;
    } catch (error) {
      return this.boundary.caught(error);
    }
  }

  private isStream(): boolean {
    const { outgoing } = this;
    try {
      const type =
        this.framework.contentType?.(this.response) ?? outgoing.getHeader?.('content-type');
      if (type === undefined) return STREAM_TYPE_LINE.test(sentHead(outgoing));
      return STREAM_TYPE.test(type.toString());
    } catch (error) {
      return this.boundary.caught(error) ?? false;
    }
  }
}
