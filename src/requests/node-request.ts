import type { IncomingMessage, ServerResponse } from 'node:http';
import { type Ending, onResponseOver } from '../prometheus/endpoint/response-over';
import { BodySizes } from './body-sizes';
import type { RouteSource } from './framework';
import type { Scheme } from './instruments';
import { type Measurement, STREAM_TYPE } from './measurement';
import type { RequestRecorder } from './request-recorder';

const CONTENT_TYPE_LINE = /\r\ncontent-type:([^\r]*)/i;
/** Much quicker to rule out than that line is to find. */
const STREAM_WORDS = /event-stream|x-mixed-repl/i;

/** Follows a request on Node's HTTP/1 or HTTP/2 server to its end, and records it. */
export function measureNodeRequest<Request, Response>(
  recorder: RequestRecorder<Request, Response>,
  incoming: IncomingMessage,
  outgoing: ServerResponse,
  route: RouteSource<Request>,
  request: Request,
  response: Response,
): Measurement<Request, Response> | undefined {
  const { headers } = incoming;
  const { instruments, framework } = recorder;
  const forwarded =
    headers['x-forwarded-proto'] === undefined ? undefined : framework.forwardedScheme?.(request);
  const arrival = instruments.arrival(incoming.method, schemeOf(incoming, forwarded));
  const measurement = recorder.begin(incoming, arrival, route, request, response);
  if (measurement === undefined) return undefined;

  const sizes = instruments.sizes && new BodySizes(incoming, outgoing);
  const end = (ending: Ending): void =>
    measurement.end({
      ending,
      status: ending === 'sent' || outgoing.headersSent ? outgoing.statusCode : undefined,
      protocolVersion: protocolVersionOf(incoming),
      isStream: STREAM_TYPE.test(framework.contentType?.(response) ?? contentTypeOf(outgoing)),
      sizes,
    });
  if (headers.upgrade !== undefined && isHandshake(incoming)) {
    // Whoever accepts it takes the socket and leaves the response unused, so only a refusal counts.
    outgoing.once('finish', () => end('sent'));
  } else {
    measurement.activate();
    onResponseOver(incoming, outgoing, end);
  }
  return measurement;
}

function schemeOf({ socket }: IncomingMessage, forwarded: string | undefined): Scheme {
  const scheme = forwarded?.toLowerCase();
  if (scheme === 'http' || scheme === 'https') return scheme;
  return (socket as { encrypted?: boolean } | null)?.encrypted ? 'https' : 'http';
}

/** The client writes the version, so only known ones pass. */
function protocolVersionOf({ httpVersion }: IncomingMessage): string | undefined {
  if (httpVersion === '1.1' || httpVersion === '1.0') return httpVersion;
  return httpVersion === '2.0' ? '2' : undefined;
}

/** Node sets `upgrade` only on a server that listens for upgrades, which not all libraries do. */
function isHandshake(incoming: IncomingMessage & { upgrade?: boolean }): boolean {
  return incoming.upgrade === true || incoming.headers.upgrade?.toLowerCase() === 'websocket';
}

/** Empty if it is no stream's. Of headers given straight to `writeHead`, Node keeps only the text. */
function contentTypeOf(outgoing: ServerResponse & { _header?: string | null }): string {
  const type = outgoing.getHeader?.('content-type');
  if (type !== undefined) return type.toString();
  const head = outgoing._header ?? '';
  return STREAM_WORDS.test(head) ? (CONTENT_TYPE_LINE.exec(head)?.[1] ?? '') : '';
}
