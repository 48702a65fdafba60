import type { IncomingMessage } from 'node:http';
import type { FastifyInstance } from 'fastify';
import { warn } from './warn';

const ROUTE = Symbol("Fastify's route");

interface Holder {
  [ROUTE]?: string;
}

/** An HTTP/2 request is measured by its stream. On HTTP/1, a `stream` is the application's own. */
function holderOf(request: IncomingMessage & Holder & { readonly stream?: Holder }): Holder {
  return request.httpVersionMajor === 2 ? (request.stream ?? request) : request;
}

export function fastifyRouteOf(request: IncomingMessage): string | undefined {
  return holderOf(request)[ROUTE];
}

/** Called as an app is made, so this hook comes before any that could refuse a request. */
export function noteFastifyRoutes({ fastify }: { fastify: FastifyInstance }): void {
  fastify.addHook('onRequest', (request, _, done) => {
    try {
      holderOf(request.raw)[ROUTE] = request.routeOptions.url;
    } catch (error) {
      warn("finding Fastify's route failed", error);
    }
    done();
  });
}
