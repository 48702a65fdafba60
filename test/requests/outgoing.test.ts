import { channel, hasSubscribers } from 'node:diagnostics_channel';
import { once } from 'node:events';
import http from 'node:http';
import https from 'node:https';
import { join } from 'node:path';
import { MeterProvider as OfficialProvider } from '@opentelemetry/sdk-metrics';
import { MeterProvider, PrometheusExporter } from 'meterline';
import { createMetrics, type CreateMetricsOptions, httpClientMetrics } from 'meterline/http';
import * as undici from 'undici';
import { onCleanup, temporaryFolder } from '../support/cleanup';
import { request, serve } from '../support/http';
import { runScript, start } from '../support/processes';
import { samplesOf, totalOf } from '../support/samples';
import { eventually, sleep } from '../support/waiting';

const { installTool } = require('../../scripts/tools');

const COUNT = 'http_client_request_duration_seconds_count';
const ACTIVE = 'http_client_active_requests';
const isWatching = () => hasSubscribers('http.client.response.finish');

const scrapeOf = async (exporter: PrometheusExporter) =>
  (await exporter.fetch(new Request('http://localhost/metrics'))).text();

function measured(options: CreateMetricsOptions = {}) {
  const errors: string[] = [];
  const metrics = createMetrics({
    outgoingRequests: true,
    processMetrics: false,
    onError: ({ message }) => errors.push(message),
    ...options,
  });
  onCleanup(metrics.shutdown);
  return { ...metrics, errors, scrape: () => scrapeOf(metrics.exporter) };
}

const serveOk = () => serve((_: unknown, response: http.ServerResponse) => response.end());
const portOf = (origin: string) => new URL(origin).port;
const serversIn = (body: string) =>
  samplesOf(body, COUNT).map(
    ({ labels, value }) => `${labels.server_address} ${labels.server_port} ${value}`,
  );

async function serveHeld() {
  const held: http.ServerResponse[] = [];
  const origin = await serve((_: unknown, response: http.ServerResponse) => held.push(response));
  return {
    origin,
    arrived: (count: number) => eventually(() => expect(held).toHaveLength(count)),
    answer: () => held.splice(0).forEach((response) => response.end()),
  };
}

/** A call that is answered without any connection, as undici would publish it. */
function publishCall(origin: string, statusCode = 200) {
  const request = { origin, method: 'GET', path: '/', host: null, upgrade: null };
  channel('undici:request:create').publish({ request });
  channel('undici:request:headers').publish({ request, response: { statusCode } });
}

/** For scripts: a set-up that measures outgoing calls, and `scrape`. */
const PRELUDE = `
  const http = require('node:http');
  const { once } = require('node:events');
  const { createMetrics } = require('meterline/http');
  const metrics = createMetrics({ outgoingRequests: true, processMetrics: false });
  const scrape = async () => (await metrics.fetch(new Request('http://localhost/'))).text();`;

describe('labels', () => {
  test('are the method, the server and the outcome, and no credential or path', async () => {
    const origin = await serveOk();
    const { scrape } = measured();
    await request(`${origin.replace('//', '//user:secret@')}/secret?secret`);
    await fetch(`${origin}/secret?secret`);
    await undici.request(`${origin}/secret`, { method: 'PURGE' });
    const lookup = (_host: string, _options: unknown, done: any) => setImmediate(done, new Error());
    for (const host of ['user:secret@localhost', 'secret/x@localhost', 'localhost/secret'])
      await once(http.get({ host, lookup, port: portOf(origin) }), 'error');
    const body = await scrape();
    const scope = { otel_scope_name: 'meterline/http-client', otel_scope_version: '0.1.0' };
    const ok = {
      server_address: '127.0.0.1',
      server_port: portOf(origin),
      http_response_status_code: '200',
    };
    expect(samplesOf(body, COUNT).map(({ labels, value }) => [labels, value])).toEqual([
      [{ ...scope, ...ok, http_request_method: 'GET' }, 2],
      [{ ...scope, ...ok, http_request_method: '_OTHER' }, 1],
      [{ ...scope, http_request_method: 'GET', server_address: '_OTHER', error_type: '_OTHER' }, 3],
    ]);
    expect(body).not.toContain('secret');
  });

  test('follow knownMethods', async () => {
    const { scrape } = measured({ knownMethods: ['PURGE'] });
    await fetch(await serveOk(), { method: 'PURGE' });
    expect(totalOf(await scrape(), COUNT, { http_request_method: 'PURGE' })).toBe(1);
  });

  test.each([
    ['http://LOCALHOST', 'localhost 80 2'],
    ['http://[0:0:0:0:0:0:0:1]:8080', '::1 8080 2'],
  ])('name %s alike for every client, also over a Unix socket', async (url, expected) => {
    const socketPath = join(temporaryFolder(), 'socket');
    const server = http.createServer((_, response) => response.end()).listen(socketPath);
    const dispatcher = new undici.Agent({ connect: { socketPath } });
    onCleanup(() => (server.close(), dispatcher.destroy()));
    const { scrape } = measured();
    await request(url, { socketPath });
    await undici.request(url, { dispatcher });
    expect(serversIn(await scrape())).toEqual([expected]);
  });

  test('name the server behind a proxy', async () => {
    const proxy = await serveOk();
    const dispatcher = new undici.ProxyAgent({ uri: proxy, proxyTunnel: false });
    onCleanup(() => dispatcher.destroy());
    const { scrape } = measured();
    const target = await serveOk();
    await request(proxy, { path: `${target}/a`, headers: { host: new URL(target).host } });
    await undici.request(`${target}/a`, { dispatcher });
    expect(serversIn(await scrape())).toEqual([`127.0.0.1 ${portOf(target)} 2`]);
  });

  test('have the default port of https', async () => {
    const { scrape } = measured();
    const lookup = (_host: string, _options: unknown, done: any) => setImmediate(done, new Error());
    await once(https.get('https://localhost/', { lookup }), 'error');
    const dispatcher = new undici.Agent({ connect: { lookup } });
    await expect(undici.request('https://localhost/', { dispatcher })).rejects.toThrow();
    expect(serversIn(await scrape())).toEqual(['localhost 443 2']);
  });

  test('do not take a forwarded Host header for the server', async () => {
    const { scrape } = measured();
    await request(await serveOk(), { headers: { host: 'shop.test' } });
    expect(serversIn(await scrape())).toEqual(['127.0.0.1 undefined 1']);
  });

  test('past 100 servers, new ones share an address and keep their outcome', async () => {
    const { scrape } = measured();
    for (let i = 0; i < 3000; i++) publishCall(`http://host${i % 7}.test:${i + 1}`, 503);
    publishCall('http://host0.test:1', 503);
    const body = await scrape();
    expect([samplesOf(body, COUNT).length, samplesOf(body, ACTIVE).length]).toEqual([101, 101]);
    expect(totalOf(body, COUNT, { server_address: '_OTHER', error_type: '503' })).toBe(2900);
    expect(totalOf(body, COUNT, { server_port: '1' })).toBe(2);
  });
});

describe('the server hook', () => {
  test('renames a server, or leaves its calls out', async () => {
    const [kept, left] = [await serveOk(), await serveOk()];
    const server = (host: string, port?: number) =>
      port === Number(portOf(kept)) ? `stock at ${host}` : undefined;
    const { scrape } = measured({ outgoingRequests: { server } });
    for (const origin of [kept, left]) await Promise.all([fetch(origin), request(origin)]);
    const body = await scrape();
    expect(serversIn(body)).toEqual([`stock at 127.0.0.1 ${portOf(kept)} 2`]);
    expect(samplesOf(body, ACTIVE)).toHaveLength(1);
  });

  test.each<[string, () => unknown]>([
    ['throws', () => JSON.parse('')],
    ['rejects', () => Promise.reject(new Error('no'))],
    ['gives a number', () => 1],
    ['gives null', () => null],
    ['gives no text', () => ''],
    ['gives a long text', () => 'x'.repeat(256)],
  ])('that %s costs only the name, and is reported once', async (_, server) => {
    const origin = await serveOk();
    const { scrape, errors } = measured({ outgoingRequests: { server: server as never } });
    await Promise.all([fetch(origin), request(origin)]);
    expect(serversIn(await scrape())).toEqual(['_OTHER undefined 2']);
    expect(errors).toEqual([expect.stringContaining('the server hook')]);
  });

  test('may cut its name from a long text, which is not kept', async () => {
    const script = `
      let calls = 0;
      const server = () => Buffer.alloc(1e6, calls++ + '.').toString().slice(0, 30);
      require('meterline/http').createMetrics({ outgoingRequests: { server } });
      const used = () => (gc(), process.memoryUsage().heapUsed + process.memoryUsage().external);
      (async () => {
        await fetch('${await serveOk()}');
        const before = used();
        for (let i = 0; i < 50; i++) await fetch('${await serveOk()}');
        used();
        setTimeout(() => console.log(used() - before), 50);
      })();`;
    expect(Number(await runScript(script, ['--expose-gc']))).toBeLessThan(15e6);
  });

  test('that comes too late is reported', () => {
    const { provider, errors } = measured();
    httpClientMetrics(provider, { server: () => undefined });
    expect(errors).toEqual([expect.stringContaining('the server hook was ignored')]);
  });
});

describe('active calls', () => {
  test('count while they wait, and their series outlives a TTL', async () => {
    const { origin, arrived, answer } = await serveHeld();
    const { scrape } = measured({ seriesTtlMillis: 1 });
    const calls = Promise.all([fetch(origin), request(origin), undici.request(origin)]);
    await arrived(3);
    expect(totalOf(await scrape(), ACTIVE, { server_address: '127.0.0.1' })).toBe(3);
    answer();
    await calls;
    await eventually(async () => expect(totalOf(await scrape(), COUNT)).toBeUndefined());
    expect(totalOf(await scrape(), ACTIVE)).toBe(0);
  });

  test('return to zero although they were under way at the start or the stop', async () => {
    const { origin, arrived, answer } = await serveHeld();
    const { scrape, provider } = measured({ outgoingRequests: false });
    const calls = [fetch(origin), request(origin)];
    await arrived(2);
    const stop = httpClientMetrics(provider);
    calls.push(fetch(origin), request(origin));
    await arrived(4);
    expect(totalOf(await scrape(), ACTIVE)).toBe(2);
    stop();
    expect(totalOf(await scrape(), ACTIVE)).toBe(0);
    httpClientMetrics(provider);
    answer();
    await Promise.all(calls);
    await sleep(20);
    const body = await scrape();
    expect([totalOf(body, ACTIVE), totalOf(body, COUNT)]).toEqual([0, undefined]);
  });

  test('include one that waits for a connection, until it is abandoned', async () => {
    const script = `${PRELUDE}
      const active = async () => /^${ACTIVE}.* (\\S+)$/m.exec(await scrape())[1];
      (async () => {
        globalThis.held = http.get('http://localhost/', { agent: { addRequest() {} } });
        console.log(await active());
        globalThis.held = undefined;
        while ((await active()) !== '0') await new Promise((go) => setTimeout(go, 10, gc()));
        console.log((await scrape()).includes('${COUNT}'));
      })();`;
    const { program } = installTool('node26');
    expect(await start(program, ['--expose-gc', '-e', script]).ended()).toEqual({
      code: 0,
      output: '1\nfalse\n',
    });
  });
});

describe('starting and stopping', () => {
  test('a provider counts a call once, until the last who asked stops', async () => {
    const origin = await serveOk();
    const { scrape, provider } = measured({ outgoingRequests: false });
    const [first, second] = [httpClientMetrics(provider), httpClientMetrics(provider)];
    await fetch(origin);
    first();
    first();
    await request(origin);
    second();
    expect(isWatching()).toBe(false);
    await fetch(origin);
    expect(totalOf(await scrape(), COUNT)).toBe(2);
  });

  test('global set-ups and copies of meterline count once, and another provider too', async () => {
    const origin = await serveOk();
    const [shared, , other] = [measured({ global: true }), measured({ global: true }), measured()];
    jest.isolateModules(() => require('meterline/http').httpClientMetrics(shared.provider));
    await Promise.all([fetch(origin), request(origin)]);
    for (const { scrape } of [shared, other]) expect(totalOf(await scrape(), COUNT)).toBe(2);
  });

  test.each([
    ['our', MeterProvider],
    ['the official', OfficialProvider],
  ])('%s provider is measured until it shuts down', async (_, Provider) => {
    const exporter = new PrometheusExporter();
    const provider = new Provider({ readers: [exporter] });
    httpClientMetrics(provider);
    await fetch(await serveOk());
    const body = await scrapeOf(exporter);
    expect([totalOf(body, COUNT), totalOf(body, ACTIVE), isWatching()]).toEqual([1, 0, true]);
    await provider.shutdown();
    httpClientMetrics(provider);
    expect(isWatching()).toBe(false);
  });

  test.each(['express', 'fastify', 'hono', 'koa'])('meterline/%s has the option', async (entry) => {
    const metrics = require(`meterline/${entry}`).createMetrics({ outgoingRequests: true });
    onCleanup(metrics.shutdown);
    await fetch(await serveOk());
    expect(totalOf(await scrapeOf(metrics.exporter), COUNT)).toBe(1);
  });

  test('the code is loaded only when asked for', async () => {
    const script = `
      for (const outgoingRequests of [undefined, true]) {
        require('meterline/http').createMetrics({ outgoingRequests });
        console.log(Object.keys(require.cache).some((file) => file.endsWith('outgoing-calls.js')));
      }`;
    expect(await runScript(script)).toBe('false\ntrue');
  });

  test('bad options throw, and start nothing', () => {
    for (const outgoingRequests of ['yes', [], { server: 'a' }, { host() {} }] as never[])
      expect(() => createMetrics({ outgoingRequests })).toThrow('outgoingRequests must be');
    expect(() => httpClientMetrics({} as never)).toThrow('provider must be');
    expect(() => httpClientMetrics(new MeterProvider(), { server: 1 as never })).toThrow('server');
    expect(isWatching()).toBe(false);
  });
});

test('a message that cannot be read is reported, and throws nothing', async () => {
  const { errors } = measured();
  for (const name of ['undici:request:create', 'http.client.request.start'])
    channel(name).publish({});
  await sleep(0);
  expect(errors).toEqual([expect.stringContaining('measuring an outgoing call failed')]);
});

test.each(['node', 'node26'])('on %s our own pushes are left out', async (runtime) => {
  const gateway = await serve((request: http.IncomingMessage, response: http.ServerResponse) =>
    request.resume().on('end', () => response.end()),
  );
  const script = `${PRELUDE}
    const { PushgatewayExporter } = require('meterline/push');
    const pusher = new PushgatewayExporter({ url: '${gateway}', job: 'test' });
    const job = new (require('meterline').MeterProvider)({ readers: [pusher] });
    job.getMeter('job').createCounter('rows').add(1);
    job.shutdown().then(async () => {
      await once(http.get('${gateway}'), 'close');
      console.log(await scrape());
    });`;
  const program = runtime === 'node' ? process.execPath : installTool(runtime).program;
  const { code, output } = await start(program, ['-e', script]).ended();
  expect(code).toBe(0);
  expect(samplesOf(output, COUNT)).toMatchObject([
    { labels: { http_request_method: 'GET' }, value: 1 },
  ]);
});

test('beside the official instrumentations, each scope has its own series of a call', async () => {
  const origin = await serve((_: unknown, response: any) => response.writeHead(503).end());
  const body = await runScript(`(async () => {
    const { HttpInstrumentation } = require('@opentelemetry/instrumentation-http');
    const { UndiciInstrumentation } = require('@opentelemetry/instrumentation-undici');
    const official = [new HttpInstrumentation(), new UndiciInstrumentation()];
    ${PRELUDE}
    for (const one of official) one.setMeterProvider(metrics.provider);
    await (await fetch('${origin}')).text();
    await once(http.get('${origin}', (response) => response.resume()), 'close');
    console.log(await scrape());
  })()`);
  const common = {
    http_request_method: 'GET',
    server_address: '127.0.0.1',
    server_port: portOf(origin),
    http_response_status_code: '503',
    error_type: '503',
    otel_scope_version: expect.any(String),
  };
  const byScope = samplesOf(body, COUNT).map(({ labels: { otel_scope_name, ...rest }, value }) => [
    otel_scope_name,
    [rest, value],
  ]);
  expect(Object.fromEntries(byScope)).toEqual({
    'meterline/http-client': [common, 2],
    '@opentelemetry/instrumentation-undici': [
      { ...common, url_scheme: 'http', network_protocol_version: '1.1' },
      1,
    ],
    '@opentelemetry/instrumentation-http': [{ ...common, network_protocol_version: '1.1' }, 1],
  });
  expect(samplesOf(body, ACTIVE)).toMatchObject([
    { labels: { otel_scope_name: 'meterline/http-client' }, value: 0 },
  ]);
});
