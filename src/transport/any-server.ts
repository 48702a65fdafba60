// `handler` and `fetch` get mounted on frameworks that they were not made for. Where the arguments
// hold a request that can be answered, it is; the rest gets status 500 and a report.
import type { IncomingMessage, ServerResponse } from 'node:http';
import { isObject } from '../support/options';
import { answerFailure, type Exchange, refuse } from './exchange';
import { FetchExchange } from './fetch-exchange';
import { NodeExchange } from './node-exchange';
import { announceOwnRequest, type OwnRequestKind } from './request-watchers';

/** What answers the requests: the scrape endpoint, or the explorer. */
export interface ExchangeHandler {
  /** Default: `'scrape'`. */
  readonly kind?: OwnRequestKind;
  /** May throw, but never rejects. */
  serve(exchange: Exchange): Promise<void>;
  /** Reports a request that never reached `serve`, or failed outside it. */
  report(problem: string, error?: unknown): void;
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

/**
 * Returns a `Response`, unless the answer goes through a Node response among the arguments. It
 * throws nothing into the server but Next.js's own signals.
 */
export function serveAny(
  handler: ExchangeHandler,
  first: unknown,
  second: unknown,
): Promise<Response> | undefined {
  let exchange: NodeExchange | FetchExchange | undefined;
  try {
    const pair = takeOver(first as Given, second as Given);
    const request = pair?.[0] ?? webRequestIn(first as Given);
    if (request === undefined) {
      reportMisuse(handler, UNKNOWN_ARGUMENTS);
      return failure();
    }
    if (pair === undefined) {
      exchange = new FetchExchange(request as Request);
    } else {
      const response = pair[1] as ServerResponse;
      exchange = new NodeExchange(request as IncomingMessage, response);
      failOtherAnswers(handler, exchange, response);
    }
    announceOwnRequest(request, handler.kind ?? 'scrape');
    void handler.serve(exchange);
  } catch (error) {
    // While it prerenders, Next.js throws from a request's fields to learn that a route is dynamic.
    if (isObject(error) && ('digest' in error || '$$typeof' in error)) throw error;
    handler.report(`${subjectOf(handler)} failed`, error);
    if (exchange === undefined) return failure('The request could not be read');
    answerFailure(exchange, 'The request could not be served');
  }
  return exchange instanceof FetchExchange ? exchange.response : undefined;
}

/** For a caller that needs a `Response` when there is nothing to put in it. */
export function failure(reason = 'The handler was called wrongly'): Promise<Response> {
  const exchange = new FetchExchange(new Request('http://localhost/'));
  refuse(exchange, 500, reason);
  return exchange.response;
}

function subjectOf({ kind }: ExchangeHandler): string {
  return kind === 'explorer' ? 'a request to the explorer' : 'a scrape';
}

function reportMisuse(handler: ExchangeHandler, reason: string): void {
  const member = handler.kind === 'explorer' ? 'explorer' : 'handler';
  handler.report(
    `${subjectOf(handler)} failed: ${reason}; on a framework, mount createMetrics().${member} of meterline/fastify, meterline/koa or meterline/hono`,
  );
}

function webRequestIn(first: Given): Request | undefined {
  const isWeb = (candidate: Given): boolean => typeof candidate?.headers?.get === 'function';
  return [first, first?.raw, first?.req?.raw].find(isWeb) as Request | undefined;
}

/** Finds Node's request and response, and tells a framework that wraps them not to answer. */
function takeOver(first: Given, second: Given): [Argument, Given] | undefined {
  if (first === undefined || first === null || !('headers' in Object(first))) return undefined;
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
  handler: ExchangeHandler,
  exchange: NodeExchange,
  response: ServerResponse,
): void {
  const writeHead = Reflect.get(response, 'writeHead') as (...all: unknown[]) => ServerResponse;
  response.writeHead = (status: number, ...rest: unknown[]): ServerResponse => {
    const isMistaken = !exchange.isAnswering && (status < 300 || status === 404);
    if (isMistaken) reportMisuse(handler, ANSWERED_FIRST);
    return writeHead.call(response, isMistaken ? 500 : status, ...rest);
  };
}
