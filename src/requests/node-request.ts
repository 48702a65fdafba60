import type { IncomingMessage, ServerResponse } from 'node:http';
import { performance } from 'node:perf_hooks';
import {
  type EndReason,
  http2StreamOf,
  onResponseOver,
  sentHead,
  sentStatus,
} from '../transport/response-over';
import { BodySizes, watchHttp2Length } from './body-sizes';
import type { Boundary } from './boundary';
import type { Framework, NodeFramework, NodeMessages } from './framework';
import type { Scheme } from './instruments';
import { type Measurement, type Progress, STREAM_TYPE, STREAM_TYPE_LINE } from './measurement';
import type { RequestRecorder } from './request-recorder';

/** Follows a request on Node's HTTP/1 or HTTP/2 server to its end, and records it. Never throws. */
export function measureNodeRequest<Request, Response>(
  recorder: RequestRecorder<Request, Response>,
  framework: NodeFramework<Request, Response>,
  request: Request,
  response: Response,
): void {
  recorder.boundary.run(() =>
    followNodeMessages(
      recorder,
      framework,
      framework.messages(request, response),
      request,
      response,
    ),
  );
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
  const series = instruments.seriesFor(
    boundary.run(() => incoming.method),
    boundary.run(() => forwardedScheme(framework, incoming, request)) ??
      boundary.run(() => socketScheme(incoming)) ??
      'http',
  );
  const measurement = recorder.begin(incoming, series, framework, request, response);
  if (measurement === undefined) return undefined;

  const sizes =
    instruments.sizes && boundary.run(() => new BodySizes(incoming, outgoing, boundary));
  const protocolVersion = boundary.run(() => protocolVersionOf(incoming));
  const hadAll =
    protocolVersion === '2' ? boundary.run(() => watchHttp2Length(outgoing, boundary)) : undefined;
  const end = (readReason: () => EndReason): void => {
    const reason = hadAll?.() ? 'finished' : (boundary.run(readReason) ?? 'finished');
    measurement.end({
      reason,
      status: boundary.run(() =>
        reason === 'finished' || outgoing.headersSent ? sentStatus(outgoing) : undefined,
      ),
      protocolVersion,
      isStream: boundary.run(() => isStream(outgoing, framework.contentType?.(response))) === true,
      sizes,
    });
  };
  if (boundary.run(() => isHandshake(incoming))) {
    // Whoever accepts it takes the socket and leaves the response unused, so only a refusal counts.
    outgoing.once('finish', () => end(() => 'finished'));
  } else {
    measurement.activate(new NodeProgress(incoming, outgoing, boundary));
    try {
      onResponseOver(incoming, outgoing, end);
    } catch (error) {
      // Or it would be active for good.
      measurement.drop();
      throw error;
    }
  }
  return measurement;
}

/** A request waits from the end of its body, so that a slow upload is not taken for a hang. */
class NodeProgress implements Progress {
  /** The last time at which the body was seen to be still arriving. */
  private arrivingAt = 0;
  private hasArrived = false;

  constructor(
    private readonly incoming: IncomingMessage,
    private readonly outgoing: ServerResponse,
    boundary: Boundary,
  ) {
    boundary.run(() => {
      // Unlike one for `data`, this listener does not start the stream.
      if (incoming.method !== 'GET' && !incoming.complete)
        incoming.on?.('end', () => this.noteEnd());
    });
  }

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

  private noteEnd(): void {
    if (!this.hasArrived) this.arrivingAt = performance.now();
    this.hasArrived = true;
  }
}

function forwardedScheme<Request>(
  framework: Pick<Framework<Request, never>, 'forwardedScheme'>,
  { headers }: IncomingMessage,
  request: Request,
): Scheme | undefined {
  if (headers['x-forwarded-proto'] === undefined) return undefined;
  const scheme = framework.forwardedScheme?.(request)?.toLowerCase();
  return scheme === 'http' || scheme === 'https' ? scheme : undefined;
}

function socketScheme({ socket }: IncomingMessage): Scheme {
  return (socket as { encrypted?: boolean } | null)?.encrypted ? 'https' : 'http';
}

/** The client writes the version, so only known ones pass. */
function protocolVersionOf({ httpVersion }: IncomingMessage): string | undefined {
  if (httpVersion === '1.1' || httpVersion === '1.0') return httpVersion;
  return httpVersion === '2.0' ? '2' : undefined;
}

/** Node sets `upgrade` only on a server that listens for upgrades, which not all libraries do. */
function isHandshake(incoming: IncomingMessage & { upgrade?: boolean }): boolean {
  const { upgrade } = incoming.headers;
  if (upgrade === undefined) return false;
  return incoming.upgrade === true || upgrade.toLowerCase() === 'websocket';
}

function isStream(outgoing: ServerResponse, knownType: string | undefined): boolean {
  const type = knownType ?? outgoing.getHeader?.('content-type')?.toString();
  return type === undefined ? STREAM_TYPE_LINE.test(sentHead(outgoing)) : STREAM_TYPE.test(type);
}
