// One app, written for each framework in that framework's own way.
import { pipeline, Readable } from 'node:stream';
import { onCleanup } from '../support/cleanup';

export interface Answer {
  status?: number;
  type?: string;
  body?: string | Readable;
  headers?: Record<string, string>;
}

export interface Route {
  /** With `:name` for a segment, and `/*` at the end for the rest. */
  path: string;
  method?: 'get' | 'post';
  /** Mounted at these prefixes, each inside the one before. */
  under?: string[];
  /** Behind the framework's own kind of guard, which answers 401 without an Authorization header. */
  isGuarded?: boolean;
  answer: ((parameters: any) => Answer | Promise<Answer>) | 'handler' | 'explorer';
}

export interface Plan {
  routes: Route[];
  /** What measures requests, if not just the one of `createMetrics`. */
  mounts?: (own: unknown) => unknown[];
  /** Middleware that runs the rest of a request through `around`, and comes before or after ours. */
  tracing?: { isFirst: boolean; around: (next: () => any) => any };
  compresses?: boolean;
  isHttp2?: boolean;
  /** Called by middleware that comes after all routes. */
  fallback?: () => void;
}

export interface Entry {
  name: string;
  module: string;
  /** Whether it sees only `Request` and `Response`, and so no protocol version. */
  isWeb?: boolean;
  /** The wildcard at the end of a template. */
  rest: string;
  /** The path, from what a hook is given. */
  pathOf(request: any): string;
  /** Gives a listener for Node's servers. Every reply has the header `x-hook`, set by a hook. */
  build(metrics: any, plan: Plan): unknown;
}

const mountsOf = (plan: Plan, own: unknown): any[] => plan.mounts?.(own) ?? [own];

/** What measures and what traces, in their order, for a framework whose `next` comes last. */
function middlewareOf(plan: Plan, own: unknown): any[] {
  const { tracing } = plan;
  if (tracing === undefined) return mountsOf(plan, own);
  const traces = (first, second, third) => tracing.around(third ?? second);
  return tracing.isFirst ? [traces, ...mountsOf(plan, own)] : [...mountsOf(plan, own), traces];
}

function sendOnNode(response, { status = 200, type = 'text/plain', body = '', headers }: Answer) {
  response.writeHead(status, { 'Content-Type': type, ...headers });
  if (typeof body === 'string') response.end(body);
  else pipeline(body, response, () => {});
}

function webResponse({ status = 200, type = 'text/plain', body = '', headers }: Answer) {
  const content: any = typeof body === 'string' ? body : Readable.toWeb(body);
  return new Response(content, { status, headers: { 'content-type': type, ...headers } });
}

const expressOf = (name: string, library: string, rest: string): Entry => ({
  name,
  module: 'meterline/express',
  rest,
  pathOf: (request) => request.originalUrl,
  build(metrics, plan) {
    const express = require(library);
    const app = express().set('env', 'test').use(middlewareOf(plan, metrics.middleware));
    app.use((_, response, next) => (response.set('x-hook', 'ran'), next()));
    if (plan.compresses) app.use(require('compression')({ threshold: 0 }));
    const guard = (request, response, next) =>
      request.get('authorization') ? next() : response.sendStatus(401);
    for (const { path, method = 'get', under = [], isGuarded, answer } of plan.routes) {
      let router = app;
      for (const prefix of under) router.use(prefix, (router = express.Router()));
      router[method](
        path.replace('/*', this.rest),
        isGuarded ? [guard] : [],
        typeof answer === 'string'
          ? metrics[answer]
          : async (request, response, next) => {
              try {
                sendOnNode(response, await answer(request.params));
              } catch (error) {
                next(error);
              }
            },
      );
    }
    return app.use((_, __, next) => (plan.fallback?.(), next()));
  },
});

const fastifyOf = (name: string, library: string, compress: string): Entry => ({
  name,
  module: 'meterline/fastify',
  rest: '/*',
  pathOf: (request) => request.url,
  async build(metrics, plan) {
    const app = require(library)({ http2: plan.isHttp2 });
    onCleanup(() => app.close());
    if (plan.tracing) app.addHook('onRequest', (_, __, done) => plan.tracing!.around(done));
    for (const plugin of mountsOf(plan, metrics.plugin)) await app.register(plugin);
    app.addHook('onSend', async (_, reply) => void reply.header('x-hook', 'ran'));
    if (plan.compresses) await app.register(require(compress), { threshold: 0 });
    const guard = async (request, reply) =>
      request.headers.authorization ? undefined : reply.code(401).send();
    for (const { path, method = 'get', under = [], isGuarded, answer } of plan.routes) {
      const handler = async (request, reply) => {
        const {
          status = 200,
          type = 'text/plain',
          body,
          headers = {},
        } = await (answer as any)(request.params);
        return reply.code(status).headers(headers).type(type).send(body);
      };
      const declare = (context, [prefix, ...inner]: string[]) =>
        prefix
          ? context.register(async (child) => void declare(child, inner), { prefix })
          : context[method](
              path,
              { onRequest: isGuarded ? [guard] : [] },
              typeof answer === 'string' ? metrics[answer] : handler,
            );
      declare(app, under);
    }
    app.setNotFoundHandler((_, reply) => (plan.fallback?.(), void reply.code(404).send()));
    await app.ready();
    return app.routing;
  },
});

function honoApp(library: string, metrics, plan: Plan) {
  const { Hono } = require(library);
  const app = new Hono().onError((_, c) => c.text('failed', 500));
  app.use(...middlewareOf(plan, metrics.middleware));
  app.use((c, next) => (c.header('x-hook', 'ran'), next()));
  if (plan.compresses) app.use(require(`${library}/compress`).compress({ threshold: 0 }));
  const guard = (c, next) => (c.req.header('authorization') ? next() : c.body(null, 401));
  for (const { path, method = 'get', under = [], isGuarded, answer } of plan.routes) {
    const handler = async (c) => webResponse(await (answer as any)(c.req.param()));
    const handlers = [typeof answer === 'string' ? metrics[answer] : handler];
    const inner = new Hono()[method](path, ...(isGuarded ? [guard] : []), ...handlers);
    app.route(
      '/',
      under.reduceRight((child, prefix) => new Hono().route(prefix, child), inner),
    );
  }
  return app.use((_, next) => (plan.fallback?.(), next()));
}

const listenerOf = (fetch) =>
  require('@hono/node-server').getRequestListener(fetch, { overrideGlobalObjects: false });

const honoOf = (name: string, library: string): Entry => ({
  name: `${name} on its Node server`,
  module: 'meterline/hono',
  rest: '/*',
  pathOf: (c) => c.req.path,
  build: (metrics, plan) => listenerOf(honoApp(library, metrics, plan).fetch),
});

const honoFetchOf = (name: string, library: string): Entry => ({
  ...honoOf(name, library),
  name: `${name} through fetch alone`,
  isWeb: true,
  build(metrics, plan) {
    const app = honoApp(library, metrics, plan);
    return listenerOf((request) => app.fetch(request));
  },
});

const koaOf = (name: string, library: string): Entry => ({
  name,
  module: 'meterline/koa',
  rest: '/*rest',
  pathOf: (ctx) => ctx.path,
  build(metrics, plan) {
    const { Router } = require('@koa/router');
    const app = Object.assign(new (require(library))(), { silent: true });
    for (const middleware of middlewareOf(plan, metrics.middleware)) app.use(middleware);
    app.use((ctx, next) => next().then(() => ctx.set('x-hook', 'ran')));
    if (plan.compresses) app.use(require('koa-compress')({ threshold: 0 }));
    const guard = (ctx, next) => (ctx.get('authorization') ? next() : ctx.throw(401));
    const router = new Router();
    for (const { path, method = 'get', under = [], isGuarded, answer } of plan.routes) {
      const handler = async (ctx) => {
        const {
          status = 200,
          type = 'text/plain',
          body = '',
          headers = {},
        } = await (answer as any)(ctx.params);
        Object.assign(ctx, { status, body, type }).set(headers);
      };
      const inner = new Router()[method](
        path.replace('/*', this.rest),
        ...(isGuarded ? [guard] : []),
        typeof answer === 'string' ? metrics[answer] : handler,
      );
      router.use(
        under
          .reduceRight((child, prefix) => new Router().use(prefix, child.routes()), inner)
          .routes(),
      );
    }
    app.use(router.routes()).use(router.allowedMethods());
    return app.use(() => plan.fallback?.()).callback();
  },
});

/** The router that a user of `meterline/http` brings. */
function match({ routes }: Plan, method: string, url: string) {
  for (const route of routes) {
    const template = [...(route.under ?? []), route.path].join('');
    const pattern = template.replace('*', '.*').replace(/:(\w+)/g, '(?<$1>[^/]+)');
    const found = new RegExp(`^${pattern}$`).exec(new URL(url, 'http://localhost').pathname);
    if (found && (route.method ?? 'get') === method.replace('HEAD', 'GET').toLowerCase())
      return { ...route, template, parameters: found.groups };
  }
  return undefined;
}

function wrapped(metrics, plan: Plan, wrapper: string, handler) {
  const route = ({ method, url }) => match(plan, method, url)?.template;
  const measured = mountsOf(plan, metrics).reduce(
    (inner, one) => one[wrapper](inner, { route }),
    handler,
  );
  // A wrapper has no way in to what its handler does.
  return plan.tracing ? (...args) => plan.tracing!.around(() => measured(...args)) : measured;
}

const http: Entry = {
  name: 'node:http',
  module: 'meterline/http',
  rest: '/*',
  pathOf: (request) => new URL(request.url, 'http://localhost').pathname,
  build(metrics, plan) {
    const compress = plan.compresses && require('compression')({ threshold: 0 });
    return wrapped(metrics, plan, 'wrapHandler', async (request, response) => {
      response.setHeader('x-hook', 'ran');
      if (compress) compress(request, response, () => {});
      const route = match(plan, request.method, request.url);
      if (route === undefined) return (plan.fallback?.(), sendOnNode(response, { status: 404 }));
      if (route.isGuarded && !request.headers.authorization)
        return sendOnNode(response, { status: 401 });
      if (route.answer === 'handler') return metrics.handler(request, response);
      if (route.answer === 'explorer') return metrics.explorer.handler(request, response);
      try {
        sendOnNode(response, await route.answer(route.parameters));
      } catch {
        sendOnNode(response, { status: 500 });
      }
    });
  },
};

const httpFetch: Entry = {
  ...http,
  name: 'a fetch handler',
  isWeb: true,
  build(metrics, plan) {
    const fetch = wrapped(metrics, plan, 'wrapFetch', async (request: Request) => {
      const route = match(plan, request.method, request.url);
      if (route === undefined) return (plan.fallback?.(), webResponse({ status: 404 }));
      if (route.isGuarded && !request.headers.has('authorization'))
        return webResponse({ status: 401 });
      if (typeof route.answer !== 'string')
        return webResponse(await route.answer(route.parameters));
      const response = await (route.answer === 'handler' ? metrics : metrics.explorer).fetch(
        request,
      );
      response.headers.set('x-hook', 'ran');
      return response;
    });
    return listenerOf((request) => fetch(request));
  },
};

export const ENTRIES = [
  expressOf('Express', 'express', '/*rest'),
  fastifyOf('Fastify', 'fastify', '@fastify/compress'),
  honoOf('Hono', 'hono'),
  honoFetchOf('Hono', 'hono'),
  koaOf('Koa', 'koa'),
  http,
  httpFetch,
];

/** Those, and the other major version of each framework. */
export const ALL_VERSIONS = [
  ...ENTRIES,
  expressOf('Express 4', 'express4', '/*'),
  fastifyOf('Fastify 4', 'fastify4', 'fastify4-compress'),
  honoOf('Hono 5', 'hono5'),
  honoFetchOf('Hono 5', 'hono5'),
  koaOf('Koa 2', 'koa2'),
];
