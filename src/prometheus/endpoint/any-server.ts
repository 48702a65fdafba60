// `handler` and `fetch` get mounted on frameworks that they were not made for. Where the arguments
// hold a request that can be answered, it is; the rest gets status 500 and a report.
import type { IncomingMessage, ServerResponse } from 'node:http';
import type { Endpoint } from './endpoint';
import { refuse } from './exchange';
import { FetchExchange } from './fetch-exchange';
import { NodeExchange } from './node-exchange';
import { announceOwnRequest } from './scrape-signal';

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

const ENTRIES = 'use createMetrics().handler of meterline/fastify, meterline/koa or meterline/hono';
const UNKNOWN_ARGUMENTS = `a scrape could not be answered: exporter.handler takes Node's request and response, and exporter.fetch a web Request; on a framework, ${ENTRIES}`;
const ANSWERED_FIRST = `a scrape was lost because the framework answered before exporter.handler could; ${ENTRIES}`;

/** Gives a `Response`, unless the answer goes through a Node response among the arguments. */
export function serveAny(
  endpoint: Endpoint,
  first: unknown,
  second: unknown,
): Promise<Response> | undefined {
  const pair = takeOver(first as Given, second as Given);
  if (pair !== undefined) {
    const [request, response] = pair as [IncomingMessage, ServerResponse];
    announceOwnRequest(request, 'scrape');
    const exchange = new NodeExchange(request, response);
    failOtherAnswers(endpoint, exchange, response);
    void endpoint.serve(exchange);
    return undefined;
  }
  const request = webRequestIn(first as Given);
  if (request === undefined) {
    endpoint.report(UNKNOWN_ARGUMENTS);
    return failure();
  }
  announceOwnRequest(request, 'scrape');
  const exchange = new FetchExchange(request);
  void endpoint.serve(exchange);
  return exchange.response;
}

/** For a caller that must be given a `Response` when there is no scrape to put in it. */
export function failure(): Promise<Response> {
  const exchange = new FetchExchange(new Request('http://localhost/'));
  refuse(exchange, 500, 'The scrape failed');
  return exchange.response;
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
  endpoint: Endpoint,
  exchange: NodeExchange,
  response: ServerResponse,
): void {
  const writeHead = Reflect.get(response, 'writeHead') as (...all: unknown[]) => ServerResponse;
  response.writeHead = (status: number, ...rest: unknown[]): ServerResponse => {
    const isMistaken = !exchange.isAnswering && (status < 300 || status === 404);
    if (isMistaken) endpoint.report(ANSWERED_FIRST);
    return writeHead.call(response, isMistaken ? 500 : status, ...rest);
  };
}
