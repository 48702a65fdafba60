import { createHash } from 'node:crypto';
import { writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { buildSync } from 'esbuild';
import express from 'express';
import Fastify from 'fastify';
import { Hono } from 'hono';
import Koa from 'koa';
import { PrometheusExporter } from 'meterline';
import { createExplorer } from 'meterline/explorer';
import { onCleanup, temporaryFolder } from '../support/cleanup';
import { request, serve } from '../support/http';
import { ROOT, runScript, startNode } from '../support/processes';
import { withExporter } from '../support/setup';
import { queryFor } from './support';

const anExplorer = () => createExplorer(withExporter().exporter);

test('the page allows only its own script and style, and carries uPlot’s licence', async () => {
  const { status, headers, text } = await request(await serve(anExplorer().handler));
  const hashOf = (tag: string) =>
    createHash('sha256')
      .update(new RegExp(`<${tag}>(.*)</${tag}>`, 's').exec(text)![1])
      .digest('base64');
  expect([status, headers['content-type']]).toEqual([200, 'text/html; charset=utf-8']);
  expect(String(headers['content-security-policy']).split('; ')).toEqual(
    expect.arrayContaining([
      "default-src 'none'",
      `script-src 'sha256-${hashOf('script')}'`,
      `style-src 'sha256-${hashOf('style')}'`,
      "connect-src 'self'",
      "frame-ancestors 'none'",
    ]),
  );
  expect(headers).toMatchObject({ 'cache-control': 'no-store', 'referrer-policy': 'no-referrer' });
  expect(text).toMatch(/uPlot.*Copyright.*Permission is hereby granted/s);
});

test('it takes GET and HEAD only', async () => {
  const origin = await serve(anExplorer().handler);
  for (const url of [origin, `${origin}/${queryFor()}`]) {
    expect(await request(url, { method: 'HEAD' })).toMatchObject({ status: 200, text: '' });
    expect(await request(url, { method: 'POST' })).toMatchObject({
      status: 405,
      headers: { allow: 'GET, HEAD' },
    });
  }
});

test.each(['', '{', 'null', '{"sort":"size"}', '{"offset":-1}', '{"search":1}'])(
  'the question %j gets status 400',
  async (asked) => {
    const url = `http://localhost/?meterline=${encodeURIComponent(asked)}`;
    expect((await anExplorer().fetch(new Request(url))).status).toBe(400);
  },
);

test('polls get status 503 without a provider and after shutdown', async () => {
  const { exporter, provider } = withExporter();
  await provider.shutdown();
  for (const closed of [exporter, new PrometheusExporter()]) {
    const response = await createExplorer(closed).fetch(new Request(`http://x/${queryFor()}`));
    expect(response.status).toBe(503);
  }
});

test.each([undefined, {}, 'exporter'])('createExplorer(%j) throws', (given: any) => {
  expect(() => createExplorer(given)).toThrow(/createExplorer: exporter must be/);
});

test('a poll that something else has answered meanwhile is let go', async () => {
  const { handler } = anExplorer();
  const origin = await serve((incoming, response) => {
    handler(incoming, response);
    if (incoming.headers['x-late']) response.writeHead(504).end();
  });
  const url = `${origin}/${queryFor()}`;
  expect((await request(url, { headers: { 'x-late': '1' } })).status).toBe(504);
  expect((await request(url)).status).toBe(200);
});

describe.each(['handler', 'fetch'] as const)('explorer.%s on any framework', (form) => {
  const MOUNTS: Record<string, (mounted: any) => Promise<string>> = {
    'node:http': (mounted) => serve(mounted),
    Express: (mounted) => serve(express().get('/', mounted)),
    Koa: (mounted) => serve(new Koa().use(mounted).callback()),
    Fastify(mounted) {
      const app = Fastify().get('/', mounted);
      onCleanup(() => app.close());
      return app.listen({ port: 0, host: '127.0.0.1' });
    },
  };

  test.each(Object.keys(MOUNTS))('answers on %s', async (framework) => {
    const origin = await MOUNTS[framework](anExplorer()[form]);
    expect(JSON.parse((await request(`${origin}/${queryFor()}`)).text)).toHaveProperty('list');
  });

  test('answers on Hono', async () => {
    const app = new Hono().get('/', anExplorer()[form] as any);
    expect(await (await app.request(`/${queryFor()}`)).json()).toHaveProperty('list');
  });

  test('reports arguments that hold no request', async () => {
    const { exporter, problems } = withExporter();
    const response = await (createExplorer(exporter)[form] as any)({}, 1);
    expect([response.status, problems.length]).toEqual([500, 1]);
  });
});

const PROGRAM = `
  const { MeterProvider, PrometheusExporter } = require('meterline');
  const exporter = new PrometheusExporter();
  new MeterProvider({ readers: [exporter] });
  const explorer = require('meterline/explorer').createExplorer(exporter);
  const open = (query) => explorer.fetch(new Request('http://localhost/' + query)).then((r) => r.text());
`;

test('the page is loaded when it is first opened, and a poll does not hold the process', async () => {
  const output = await runScript(`${PROGRAM}
    const isLoaded = () => Object.keys(require.cache).some((file) => require('fs').readFileSync(file, 'utf8').includes('<!doctype'));
    console.log(isLoaded());
    open('?meterline={}').then(() => console.log(isLoaded()));`);
  expect(output).toBe('false\ntrue');
});

test('the page survives an application’s bundler', async () => {
  const contents = `${PROGRAM} open('').then((page) => console.log(JSON.stringify(page)));`;
  const { outputFiles } = buildSync({
    stdin: { contents, resolveDir: ROOT },
    bundle: true,
    minify: true,
    platform: 'node',
    write: false,
  });
  const file = join(temporaryFolder(), 'app.js');
  writeFileSync(file, outputFiles[0].text);
  const { output } = await startNode([file]).ended();
  const page = await anExplorer().fetch(new Request('http://localhost/'));
  expect(JSON.parse(output) === (await page.text())).toBe(true);
});
