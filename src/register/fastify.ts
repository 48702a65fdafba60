import type { FastifyInstance } from 'fastify';
import { warn } from './warn';

export const FASTIFY_ROUTE = Symbol("Fastify's route");

export interface WithFastifyRoute {
  [FASTIFY_ROUTE]?: string;
  /** An HTTP/2 request is measured by its stream. */
  readonly stream?: WithFastifyRoute;
}

/** Called as an app is made, so this hook comes before any that could refuse a request. */
export function noteFastifyRoutes({ fastify }: { fastify: FastifyInstance }): void {
  fastify.addHook('onRequest', (request, _, done) => {
    try {
      const raw = request.raw as WithFastifyRoute;
      (raw.stream ?? raw)[FASTIFY_ROUTE] = request.routeOptions.url;
    } catch (error) {
      warn("finding Fastify's route failed", error);
    }
    done();
  });
}
