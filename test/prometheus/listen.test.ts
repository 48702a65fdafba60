import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import { text } from 'node:stream/consumers';
import { setEnvironment, temporaryFolder } from '../support/cleanup';
import { freePort, rawConnection, request } from '../support/http';
import { judgedTest, makeCertificate } from '../support/judges';
import { runScript, startNode } from '../support/processes';
import { withExporter } from '../support/setup';

const ANY_PORT = { host: '127.0.0.1', port: 0 };

test('the default address is localhost:9464', async () => {
  const outcome = await withExporter()
    .exporter.listen()
    .then(
      ({ url }) => url,
      ({ port }) => `http://localhost:${port}/metrics`,
    );
  expect(outcome).toBe('http://localhost:9464/metrics');
});

test('the environment sets the address, and options beat it', async () => {
  const port = await freePort();
  setEnvironment({
    OTEL_EXPORTER_PROMETHEUS_HOST: '127.0.0.1',
    OTEL_EXPORTER_PROMETHEUS_PORT: String(port),
  });
  const { exporter } = withExporter();
  expect((await exporter.listen()).url).toBe(`http://127.0.0.1:${port}/metrics`);
  const { url, close } = await exporter.listen({ port: 0, path: '/other' });
  expect([
    (await request(url)).status,
    (await request(url.replace('other', 'metrics'))).status,
  ]).toEqual([200, 404]);
  await Promise.all([close(), close()]);
  await expect(request(url)).rejects.toMatchObject({ code: 'ECONNREFUSED' });
});

test('a taken port, a bad option and shutdown each reject', async () => {
  const { exporter, provider } = withExporter();
  const port = Number(new URL((await exporter.listen(ANY_PORT)).url).port);
  await expect(exporter.listen({ ...ANY_PORT, port })).rejects.toMatchObject({
    code: 'EADDRINUSE',
  });
  await expect(exporter.listen({ port: 70_000 })).rejects.toThrow(
    'port must be an integer from 0 to 65535',
  );
  await expect(exporter.listen({ tls: { key: 'secret' } })).rejects.toThrow(
    /^listen: tls must be [^;]*$/,
  );
  await provider.shutdown();
  await expect(exporter.listen(ANY_PORT)).rejects.toThrow('shut down');
});

test.each(['http://[', '//', '//[', 'http://a:b/metrics'])(
  'the target %j gets 400 and the server lives',
  async (target) => {
    const { url } = await withExporter().exporter.listen(ANY_PORT);
    expect(
      await text(
        rawConnection(url, `GET ${target} HTTP/1.1\r\nHost: x\r\nConnection: close\r\n\r\n`),
      ),
    ).toMatch(/^HTTP\/1.1 400/);
    expect((await request(url)).status).toBe(200);
  },
);

test.each([
  ['true', ({ headers }) => headers.authorization === 'Bearer key', 200],
  ['a promise of true', async () => true, 200],
  ['false', () => false, 401],
  ['a promise of false', async () => false, 401],
  ['something merely truthy', () => 'false', 401],
  ['nothing', () => {}, 401],
  ['a throw', () => JSON.parse('secret'), 500],
  ['a rejection', () => Promise.reject(new Error('secret')), 500],
])('authorize giving %s', async (_, authorize: any, status) => {
  const { url } = await withExporter().exporter.listen({ ...ANY_PORT, authorize });
  const response = await request(url, { headers: { authorization: 'Bearer key' } });
  expect([
    response.status,
    response.text.includes('target_info'),
    response.text.includes('secret'),
  ]).toEqual([status, status === 200, false]);
});

judgedTest('TLS lets in only the clients that its CA knows', async () => {
  const folder = temporaryFolder();
  const [server, known, stranger] = ['server', 'known', 'stranger'].map((name) => {
    const { cert, key } = makeCertificate(folder, name);
    return { cert: readFileSync(cert), key: readFileSync(key) };
  });
  const { exporter, provider } = withExporter();
  const { url } = await exporter.listen({
    ...ANY_PORT,
    tls: { ...server, ca: known.cert, requestCert: true },
  });
  expect((await request(url, { ca: server.cert, ...known })).text).toContain('target_info');
  await expect(request(url, { ca: server.cert, ...stranger })).rejects.toBeDefined();
  await expect(request(url, { ca: server.cert })).rejects.toBeDefined();
  rawConnection(url, '');
  await provider.shutdown();
});

test('shutdown leaves nothing running, even in the middle of a scrape', async () => {
  const output = await runScript(`
    const { MeterProvider, PrometheusExporter } = require('meterline');
    const exporter = new PrometheusExporter({ timeoutMillis: 1e6 });
    const provider = new MeterProvider({ readers: [exporter], onError() {} });
    provider.getMeter('m').createObservableGauge('g', { callback: () => new Promise(() => provider.shutdown({ timeoutMillis: 50 })) });
    exporter.listen({ host: '127.0.0.1', port: 0 }).then(({ url }) => fetch(url)).catch(() => console.log('closed'));`);
  expect(output).toBe('closed');
});

test.each([
  [true, 'scraped\nended'],
  [false, 'scraped\nheld'],
])('with unref: %s, a script whose scraper stays connected prints %j', async (unref, expected) => {
  const script = startNode([
    '-e',
    `const { MeterProvider, PrometheusExporter } = require('meterline');
    const exporter = new PrometheusExporter();
    new MeterProvider({ readers: [exporter] });
    exporter.listen({ host: '127.0.0.1', port: 0, unref: ${unref} }).then(({ url }) => console.log(url));
    process.stdin.resume().on('close', () => {
      console.log('scraped');
      setTimeout(() => (console.log('held'), process.exit()), ${unref ? 4000 : 200}).unref();
    });
    process.on('beforeExit', () => console.log('ended'));`,
  ]);
  const [url] = await script.printed(/http\S+/);
  await once(rawConnection(url, 'GET /metrics HTTP/1.1\r\nHost: x\r\n\r\n'), 'data');
  script.child.stdin.end();
  expect((await script.ended()).output).toBe(`${url}\n${expected}\n`);
});

test('with unref, a scrape that waits for a callback does not hold a script', async () => {
  const script = startNode([
    '-e',
    `const { MeterProvider, PrometheusExporter } = require('meterline');
    const exporter = new PrometheusExporter({ timeoutMillis: 3600000 });
    const work = setInterval(() => {}, 1000);
    new MeterProvider({ readers: [exporter] }).getMeter('m').createObservableGauge('g', {
      callback: () => new Promise(() => clearInterval(work)),
    });
    exporter.listen({ host: '127.0.0.1', port: 0, unref: true }).then(({ url }) => console.log(url));`,
  ]);
  const [url] = await script.printed(/http\S+/);
  rawConnection(url, 'GET /metrics HTTP/1.1\r\nHost: x\r\n\r\n');
  expect((await script.ended()).code).toBe(0);
});
