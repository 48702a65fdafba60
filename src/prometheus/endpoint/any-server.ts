// `handler` and `fetch` get mounted on frameworks that they were not made for. Where the arguments
// hold a request that can be answered, it is; the rest gets status 500 and a report.
import type { IncomingMessage, ServerResponse } from 'node:http';
import { type Exchange, refuse } from './exchange';
import { FetchExchange } from './fetch-exchange';
import { NodeExchange } from './node-exchange';
import { announceOwnRequest, type OwnRequestKind } from './scrape-signal';

/** What answers the requests: the scrape endpoint, or the explorer. */
export interface Responder {
  /** Default: `'scrape'`. */
  readonly kind?: OwnRequestKind;
  /** Never rejects. */
  serve(exchange: Exchange): Promise<void>;
  /** Tells of a request that never reached `serve`, or was spoiled outside it. */
  report(problem: string): void;
}

/** The members by which frameworks' arguments are told apart. */
interface Argument {
  readonly headers?: { readonly get?: unknown };
  readonly setHeader?: unknown;
  /** Fastify's request and reply, and Hono's request. */
  readonly raw?: Argument;
  readonly hijack?: () => void;
  /** Koa's context, request and response; `req` also on Hono's context. */
  readonly req?: Argument;
  readonly res?: Argument;
  readonly ctx?: Argument;
  respond?: boolean;
}

type Given = Argument | null | undefined;

const UNKNOWN_ARGUMENTS = "handler takes Node's request and response, and fetch a web Request";
const ANSWERED_FIRST = 'the framework answered before the handler could';

/** Gives a `Response`, unless the answer goes through a Node response among the arguments. */
export function serveAny(
  responder: Responder,
  first: unknown,
  second: unknown,
): Promise<Response> | undefined {
  const pair = takeOver(first as Given, second as Given);
  if (pair !== undefined) {
    const [request, response] = pair as [IncomingMessage, ServerResponse];
    announceOwnRequest(request, responder.kind ?? 'scrape');
    const exchange = new NodeExchange(request, response);
    failOtherAnswers(responder, exchange, response);
    void responder.serve(exchange);
    return undefined;
  }
  const request = webRequestIn(first as Given);
  if (request === undefined) {
    reportMisuse(responder, UNKNOWN_ARGUMENTS);
    return failure();
  }
  announceOwnRequest(request, responder.kind ?? 'scrape');
  const exchange = new FetchExchange(request);
  void responder.serve(exchange);
  return exchange.response;
}

/** For a caller that must be given a `Response` when there is nothing to put in it. */
export function failure(): Promise<Response> {
  const exchange = new FetchExchange(new Request('http://localhost/'));
  refuse(exchange, 500, 'The handler was called wrongly');
  return exchange.response;
}

function reportMisuse(responder: Responder, reason: string): void {
  const [what, member] =
    responder.kind === 'explorer'
      ? ['a request to the explorer', 'explorer']
      : ['a scrape', 'handler'];
  responder.report(
    `${what} failed: ${reason}; on a framework, mount createMetrics().${member} of meterline/fastify, meterline/koa or meterline/hono`,
  );
}

function webRequestIn(first: Given): Request | undefined {
  const isWeb = (candidate: Given): boolean => typeof candidate?.headers?.get === 'function';
  return [first, first?.raw, first?.req?.raw].find(isWeb) as Request | undefined;
}

/** Finds Node's request and response, and tells a framework that wraps them to stand back. */
function takeOver(first: Given, second: Given): [Given, Given] | undefined {
  if (first?.headers === undefined) return undefined;
  if (isNodeResponse(second)) return [first, second];
  if (isNodeResponse(second?.raw)) {
    second?.hijack?.();
    return [first.raw ?? first, second?.raw];
  }
  if (first.req === undefined || !isNodeResponse(first.res)) return undefined;
  (first.ctx ?? first).respond = false;
  return [first.req, first.res];
}

function isNodeResponse(candidate: Given): boolean {
  return typeof candidate?.setHeader === 'function';
}

/**
 * A framework whose raw response was handed to us does not know that an answer is coming, and
 * sends its own: an empty success, or 404. Any other status, such as a timeout's, is meant.
 */
function failOtherAnswers(
  responder: Responder,
  exchange: NodeExchange,
  response: ServerResponse,
): void {
  const writeHead = Reflect.get(response, 'writeHead') as (...all: unknown[]) => ServerResponse;
  response.writeHead = (status: number, ...rest: unknown[]): ServerResponse => {
    const isMistaken = !exchange.isAnswering && (status < 300 || status === 404);
    if (isMistaken) reportMisuse(responder, ANSWERED_FIRST);
    return writeHead.call(response, isMistaken ? 500 : status, ...rest);
  };
}
