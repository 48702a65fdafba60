// `handler` and `fetch` on servers that they were not made for.
import { getRequestListener } from '@hono/node-server';
import Router from '@koa/router';
import express from 'express';
import Fastify from 'fastify';
import { Hono } from 'hono';
import Koa from 'koa';
import { onCleanup } from '../support/cleanup';
import { request, serve } from '../support/http';
import { totalOf } from '../support/samples';
import { withExporter } from '../support/setup';
import { deferred } from '../support/waiting';

const onWeb = (handler) => serve(getRequestListener(handler, { overrideGlobalObjects: false }));

const MOUNT: Record<string, (handler: any) => Promise<string>> = {
  'node:http': serve,
  Express: (handler) => serve(express().get('/metrics', handler)),
  Fastify(handler) {
    const app = Fastify().get('/metrics', handler);
    onCleanup(() => app.close());
    return app.listen({ host: '127.0.0.1', port: 0 });
  },
  Koa: (handler) => serve(new Koa().use(new Router().get('/metrics', handler).routes()).callback()),
  Hono: (handler) => onWeb(new Hono().get('/metrics', handler).fetch),
  'a server of web Requests': onWeb,
};

async function scrapeTwice(server: string, handlerOf: (exporter: any) => unknown) {
  const { exporter, meter, problems } = withExporter();
  meter.createCounter('orders').add(3);
  const url = `${await MOUNT[server](handlerOf(exporter))}/metrics`;
  const answers = [await request(url), await request(url)];
  return {
    statuses: answers.map(({ status }) => status),
    orders: () => answers.map(({ text }) => totalOf(text, 'orders_total')),
    problems,
  };
}

async function expectServed(server: string, handlerOf: (exporter: any) => unknown) {
  const { statuses, orders, problems } = await scrapeTwice(server, handlerOf);
  expect([statuses, orders(), problems]).toEqual([[200, 200], [3, 3], []]);
}

describe.each(['handler', 'fetch'])('%s', (entry) => {
  test.each(Object.keys(MOUNT))('serves when mounted on %s', (server) =>
    expectServed(server, (exporter) => exporter[entry]),
  );
});

test.each<[string, string, (exporter: any) => unknown]>([
  [
    'Fastify',
    'from an async function',
    ({ handler }) =>
      async (a, b) =>
        void handler(a, b),
  ],
  [
    'Fastify',
    'with raw objects',
    ({ handler }) =>
      (a, b) =>
        handler(a.raw, b.raw),
  ],
  [
    'Koa',
    'with its request and response',
    ({ handler }) =>
      (c) =>
        handler(c.request, c.response),
  ],
  [
    'Koa',
    'with raw objects, once told not to respond',
    ({ handler }) =>
      (c) => ((c.respond = false), handler(c.req, c.res)),
  ],
  [
    'Hono',
    'with its request',
    ({ fetch }) =>
      (c) =>
        fetch(c.req),
  ],
])('%s is served when it calls us %s', (server, _, handlerOf) => expectServed(server, handlerOf));

test.each<[string, string, (exporter: any) => unknown]>([
  [
    'Fastify',
    'handler',
    ({ handler }) =>
      async (a, b) =>
        handler(a.raw, b.raw),
  ],
  [
    'Koa',
    'handler',
    ({ handler }) =>
      (c) =>
        handler(c.req, c.res),
  ],
  [
    'Koa',
    'handler, after setting 200',
    ({ handler }) =>
      (c) => ((c.status = 200), handler(c.req, c.res)),
  ],
  [
    'Hono',
    'handler',
    ({ handler }) =>
      (c) =>
        handler(c.env.incoming, c.env.outgoing),
  ],
  [
    'Fastify',
    'fetch',
    ({ fetch }) =>
      (a) =>
        fetch(a.raw),
  ],
  [
    'Koa',
    'fetch',
    ({ fetch }) =>
      async (c) =>
        (c.body = await fetch(c.req)),
  ],
  [
    'Hono',
    'fetch',
    ({ fetch }) =>
      (c) =>
        fetch(c.env.incoming),
  ],
])(
  '%s giving raw objects to %s gets 500 and one report of the right entry',
  async (server, _, handlerOf) => {
    const { statuses, problems } = await scrapeTwice(server, handlerOf);
    expect([statuses, problems]).toEqual([
      [500, 500],
      [expect.stringContaining(`meterline/${server.toLowerCase()}`)],
    ]);
  },
);

test.each([[undefined], [null], ['http://localhost/metrics'], [{}], [{ headers: {} }]])(
  'fetch and handler survive being given %j',
  async (given: any) => {
    const { exporter, problems } = withExporter();
    exporter.handler(given, given);
    expect((await exporter.fetch(given)).status).toBe(500);
    expect(problems).toEqual([expect.stringContaining('web Request')]);
  },
);

test('an answer that middleware gives on purpose during a scrape stands', async () => {
  const { exporter, meter, problems } = withExporter();
  const [called, release] = [deferred(), deferred()];
  meter.createObservableGauge('slow', { callback: () => (called.resolve(), release.promise) });
  const origin = await serve(async (request, response) => {
    exporter.handler(request, response);
    await called.promise;
    response.writeHead(503).end('too slow');
    release.resolve();
  });
  expect(await request(origin)).toMatchObject({ status: 503, text: 'too slow' });
  expect(problems).toEqual([]);
});

test('a response that other code ends in the middle of the body is written to no more', async () => {
  const { exporter, meter } = withExporter();
  const histogram = meter.createHistogram('large');
  for (let id = 0; id < 2000; id++) histogram.record(id, { id });
  const errors = [];
  const origin = await serve((request, response) => {
    const write = response.write.bind(response);
    response.write = (chunk) => void (write(chunk), response.end());
    exporter.handler(
      request,
      response.on('error', (error) => errors.push(error)),
    );
  });
  await request(origin).catch(() => {});
  expect(errors).toEqual([]);
});
