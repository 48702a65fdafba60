// What a PushgatewayExporter does when the gateway is slow, down or guarded.
import { once } from 'node:events';
import { readFileSync } from 'node:fs';
import http from 'node:http';
import https from 'node:https';
import type { AddressInfo } from 'node:net';
import { inspect } from 'node:util';
import { MeterProvider as OfficialProvider } from '@opentelemetry/sdk-metrics';
import { PushgatewayExporter, type PushgatewayExporterOptions } from 'meterline/push';
import { onCleanup, setEnvironment, temporaryFolder } from '../support/cleanup';
import { freePort, serve } from '../support/http';
import { judgedTest, makeCertificate } from '../support/judges';
import { runScript } from '../support/processes';
import { scriptedGateway } from '../support/receivers';
import { totalOf } from '../support/samples';
import { providerWith } from '../support/setup';
import { eventually, never, sleep } from '../support/waiting';

function job(url: string, options: Partial<PushgatewayExporterOptions> = {}) {
  const exporter = new PushgatewayExporter({ url, job: 'test', ...options });
  const made = providerWith({ readers: [exporter], cardinalityLimit: Infinity });
  // Spares a test whose gateway is down the whole timeout at its end.
  onCleanup(() => made.provider.shutdown({ timeoutMillis: 1 }).catch(() => {}));
  return { ...made, exporter, runs: made.meter.createCounter('runs') };
}

const runsIn = ({ text }: { text: string }) => totalOf(text, 'runs_total');
const failureOf = (promise: Promise<unknown>) =>
  promise.then(
    () => Promise.reject(new Error('it succeeded')),
    (error: Error) => error,
  );

test.each<[object, RegExp]>([
  [{ url: undefined }, /url must be/],
  [{ url: 'localhost:9091' }, /url must be/],
  [{ url: 'ftp://me:hunter2@localhost' }, /url must be/],
  [{ url: 'http://me:1/hunter2@localhost' }, /url must be/],
  [{ job: '' }, /job must be/],
  [{ job: '\ud800' }, /job must be a well-formed/],
  [{ grouping: { le: '1' } }, /grouping may not have le/],
  [{ grouping: { quantile: '1' } }, /grouping may not have quantile/],
  [{ grouping: { job: 'other' } }, /grouping may not have job/],
  [{ grouping: { instance: '' } }, /grouping: instance must be/],
  [{ grouping: { host: undefined } }, /grouping: host must be/],
  [{ grouping: { host: '\udc00' } }, /grouping: host must be/],
  [{ grouping: { 'host.name': 'a' } }, /grouping has the name "host.name"/],
  [{ grouping: { __name__: 'a' } }, /grouping has the name/],
  [{ grouping: new Map([['a', 'b']]) }, /grouping must be a plain object/],
  [{ groupings: {} }, /unknown option groupings/],
  [{ headers: 'hunter2' }, /headers must be/],
  [{ headers: { 'X-Key': 'hunter2\r\n' } }, /headers: X-Key must be/],
  [{ headers: { 'X-Key: hunter2': '' } }, /headers has a name/],
  [{ headers: { 'Content-Encoding': 'gzip' } }, /compression/],
  [{ url: 'http://me:hunter2@localhost', headers: { authorization: 'x' } }, /Authorization/],
  [{ intervalMillis: 0 }, /intervalMillis must be/],
])('%j throws at construction, and shows no secret', (options, message) => {
  const construct = () =>
    new PushgatewayExporter({ url: 'http://localhost', job: 'test', ...options });
  expect(construct).toThrow(message);
  expect(construct).not.toThrow('hunter2');
});

test('a URL in place of the options, as prom-client takes it, is not shown', () => {
  expect(() => new PushgatewayExporter('http://me:hunter2@localhost' as never)).toThrow(
    /^PushgatewayExporter: the options must be an object with url and job$/,
  );
});

test('passing failures are retried, and 202 is acceptance', async () => {
  const { url, received } = await scriptedGateway(({ request, response }, before) =>
    before === 0 ? request.socket.destroy() : response.writeHead([503, 429, 202][before - 1]).end(),
  );
  const { provider, runs, problems } = job(url);
  runs.add(3);
  await provider.forceFlush();
  expect([received.map(runsIn), problems]).toEqual([[3, 3, 3, 3], []]);
});

describe('a connection that fails', () => {
  const failure = (fields: object, message = 'it failed') =>
    Object.assign(new Error(message), fields);

  /** Pushes through an agent whose first connection fails, as Node's own does behind a proxy. */
  async function pushAfter(error: Error) {
    const { url, received } = await scriptedGateway();
    const agent = new http.Agent();
    jest
      .spyOn(agent as any, 'createConnection')
      .mockImplementationOnce((_, done: any) => void process.nextTick(done, error));
    await job(url, { agent }).provider.shutdown();
    return received.length;
  }

  test.each<[object, string]>([
    [{ code: 'ERR_PROXY_TUNNEL', statusCode: 503 }, 'it failed'],
    [{ code: 'ERR_PROXY_TUNNEL' }, 'it failed'],
    [{ code: 'ERR_SOCKET_CONNECTION_TIMEOUT' }, 'it failed'],
    [{ code: 'ENOBUFS' }, 'it failed'],
    [{ code: 'ESERVFAIL' }, 'it failed'],
    [
      { code: 'EACCES', errors: [failure({ code: 'EACCES' }), failure({ code: 'ECONNREFUSED' })] },
      'it failed',
    ],
    [{}, 'Proxy connection ended before receiving CONNECT response'],
  ])('with %j is retried', async (fields, message) => {
    expect(await pushAfter(failure(fields, message))).toBe(1);
  });

  test('at a proxy’s login is not retried, and shows no password', async () => {
    const message = 'Failed to establish tunnel via http://me:hunter2@proxy/: HTTP/1.1 407';
    const refusal = failure({ code: 'ERR_PROXY_TUNNEL', statusCode: 407 }, message);
    const shown = inspect(await failureOf(pushAfter(refusal)), { depth: 9 });
    expect(shown).toContain('@proxy/: HTTP/1.1 407');
    expect(shown).not.toContain('hunter2');
  });
});

test('a lasting failure rejects with its reason, and is retried only if that could help', async () => {
  const refusal = async (status: number, headers = {}) => {
    const { url, received } = await scriptedGateway(({ response }) =>
      response.writeHead(status, headers).end('the reason'),
    );
    const { message } = await failureOf(job(url).provider.forceFlush({ timeoutMillis: 1200 }));
    return [/status.*/.exec(message)?.[0], received.length > 1];
  };
  const closed = job(`http://127.0.0.1:${await freePort()}`, { timeoutMillis: 1200 });
  expect(
    await Promise.all([
      refusal(400),
      refusal(503),
      refusal(503, { 'Retry-After': '60' }),
      refusal(307, { Location: '/elsewhere' }),
      failureOf(closed.provider.shutdown()).then(({ message }) => message),
    ]),
  ).toEqual([
    ['status 400: the reason', false],
    ['status 503: the reason', true],
    ['status 503: the reason', false],
    [expect.stringMatching(/^status 307: redirects are not followed/), false],
    expect.stringContaining('ECONNREFUSED'),
  ]);
});

test('a refusal that comes before a large body is read still gives its reason', async () => {
  // Lingers, as Go's server and nginx do. A reset could fail our write before the answer is read.
  const url = await serve((_, response) =>
    response.writeHead(413, { 'Content-Length': 9 }).write('too large'),
  );
  const { provider, runs } = job(url);
  for (let i = 0; i < 10_000; i++) runs.add(1, { file: `${i}`.padEnd(500) });
  await expect(provider.forceFlush()).rejects.toThrow('status 413: too large');
});

test('a refusal that resets the connection fails the push, with its status or the reset', async () => {
  const url = await serve((request, response) =>
    response.writeHead(413).end(() => request.socket.resetAndDestroy()),
  );
  const { provider, runs } = job(url, { timeoutMillis: 2000 });
  for (let i = 0; i < 20_000; i++) runs.add(1, { file: `${i}`.padEnd(500) });
  await expect(provider.forceFlush()).rejects.toThrow(/status 413|EPIPE|ECONNRESET/);
});

test('a success that comes before a large body is read is no acceptance', async () => {
  const url = await serve((request, response) => response.end(() => request.socket.destroy()));
  const { provider, runs } = job(url, { timeoutMillis: 1000 });
  for (let i = 0; i < 20_000; i++) runs.add(1, { file: `${i}`.padEnd(500) });
  await expect(provider.forceFlush()).rejects.toThrow(/Pushgateway/);
});

test('a gateway that never answers costs the timeout, and the next push still goes', async () => {
  const { url, received } = await scriptedGateway(
    ({ response }, before) => before > 0 && response.end(),
  );
  const { provider, runs } = job(url, { timeoutMillis: 1000 });
  runs.add(1);
  await expect(provider.forceFlush()).rejects.toThrow(/Pushgateway at .* timed out/);
  runs.add(1);
  await provider.shutdown();
  expect(received.map(runsIn)).toEqual([1, 2]);
  await eventually(() => expect(received[0].request.socket.destroyed).toBe(true));
});

test('a push that was given up on lands before the delete that follows it', async () => {
  const landed: string[] = [];
  const land = ({ request, response }) => (landed.push(request.method), response.end());
  const { url, received } = await scriptedGateway((one, before) => before > 0 && land(one));
  const { provider } = job(url, { deleteOnShutdown: true });
  await expect(provider.forceFlush({ timeoutMillis: 700 })).rejects.toThrow('timed out');
  const shutdown = provider.shutdown();
  await sleep(100);
  land(received[0]);
  await shutdown;
  expect(landed).toEqual(['PUT', 'DELETE']);
});

test('timed pushes, flushes and the delete never overlap, and values never go back', async () => {
  let [open, mostOpen] = [0, 0];
  const { url, received } = await scriptedGateway(async ({ response }, before) => {
    mostOpen = Math.max(mostOpen, ++open);
    await sleep(before % 2 ? 1 : 15);
    open--;
    response.end();
  });
  const { provider, runs, problems } = job(url, { intervalMillis: 2, deleteOnShutdown: true });
  const flushes: Promise<void>[] = [];
  for (let total = 1; total <= 30; total++) {
    runs.add(1);
    const isAccepted = () =>
      expect(received.some((one) => one.response.writableEnded && runsIn(one)! >= total)).toBe(
        true,
      );
    flushes.push(provider.forceFlush().then(isAccepted));
    if (total % 5 === 0) await sleep(10);
  }
  await Promise.all([...flushes, provider.shutdown()]);
  await sleep(30);
  const totals = received.slice(0, -1).map(runsIn) as number[];
  expect(totals).toEqual([...totals].sort((a, b) => a - b));
  expect([received.at(-1)!.request.method, mostOpen, problems]).toEqual(['DELETE', 1, []]);
});

test('a failed timed push is reported once, and the next has everything', async () => {
  const { url, received } = await scriptedGateway(({ response }, before) =>
    response.writeHead(before < 2 ? 400 : 200).end('not today'),
  );
  const { runs, problems } = job(url, { intervalMillis: 10 });
  runs.add(5);
  const accepted = await eventually(() => received[2].text);
  expect(totalOf(accepted, 'runs_total')).toBe(5);
  expect(totalOf(accepted, 'meterline_errors_total', { cause: 'export' })).toBe(2);
  expect(problems).toEqual([expect.stringContaining('status 400: not today')]);
});

test('neither a hanging timed push nor a hanging callback costs the last push', async () => {
  const { url, received } = await scriptedGateway(
    ({ response }, before) => before > 0 && response.end(),
  );
  const { provider, meter, runs } = job(url, { intervalMillis: 10, timeoutMillis: 50_000 });
  await eventually(() => expect(received).toHaveLength(1));
  meter.createObservableGauge('stuck', { callback: never });
  runs.add(1);
  await provider.shutdown({ timeoutMillis: 3000 });
  expect(runsIn(received[1])).toBe(1);
});

test('credentials are sent, and appear in no error even if the gateway repeats them', async () => {
  const { url, received } = await scriptedGateway(({ request, response }) =>
    response.writeHead(401).end(`no: ${request.url} ${request.rawHeaders} p@ss/wörd`),
  );
  const withLogin = (origin: string) =>
    `${origin.replace('//', '//me:p%40ss%2Fwörd@')}?key=k3y-k3y`;
  const headers = { 'X-Token': 'Bearer t0ken-t0ken' };
  const closed = `http://127.0.0.1:${await freePort()}`;
  const refused = job(withLogin(url), { headers });
  const shown = inspect(
    [
      await failureOf(refused.provider.forceFlush()),
      await failureOf(job(withLogin(closed), { headers, timeoutMillis: 200 }).provider.shutdown()),
      refused.exporter,
    ],
    { depth: 9 },
  );
  const basic = Buffer.from('me:p@ss/wörd').toString('base64');
  expect(received[0].request).toMatchObject({
    url: '/metrics/job/test?key=k3y-k3y',
    headers: { authorization: `Basic ${basic}`, 'x-token': 'Bearer t0ken-t0ken' },
  });
  expect(shown).toContain('status 401: no:');
  for (const secret of ['p@ss', 'p%40ss', basic, 't0ken', 'k3y'])
    expect(shown).not.toContain(secret);
});

judgedTest('HTTPS needs a certificate that the agent trusts', async () => {
  const files = makeCertificate(temporaryFolder(), 'gateway');
  const [cert, key] = [readFileSync(files.cert), readFileSync(files.key)];
  let pushes = 0;
  const server = https.createServer({ cert, key }, (request, response) =>
    request.resume().on('end', () => (pushes++, response.end())),
  );
  await once(server.listen(0, '127.0.0.1'), 'listening');
  onCleanup(() => server.close());
  const url = `https://127.0.0.1:${(server.address() as AddressInfo).port}`;
  await expect(job(url).provider.shutdown()).rejects.toThrow(/failed: self.signed certificate/);
  await job(url, { agent: new https.Agent({ ca: cert }) }).provider.shutdown();
  expect(pushes).toBe(1);
});

test('a disabled SDK sends nothing, since an empty push would clear the group', async () => {
  setEnvironment({ OTEL_SDK_DISABLED: 'true' });
  const { url, received } = await scriptedGateway();
  const { provider } = job(url, { deleteOnShutdown: true, intervalMillis: 1 });
  await provider.forceFlush();
  await provider.shutdown();
  expect(received).toEqual([]);
});

test('it works under the official provider', async () => {
  const { url, received } = await scriptedGateway();
  const provider = new OfficialProvider({ readers: [new PushgatewayExporter({ url, job: 'a' })] });
  const runs = provider.getMeter('test').createCounter('runs');
  runs.add(1);
  await provider.forceFlush();
  runs.add(1);
  await provider.shutdown();
  expect(received.map(runsIn)).toEqual([1, 2]);
});

describe('in a process of its own', () => {
  const preamble = `
    const { MeterProvider } = require('meterline');
    const { PushgatewayExporter } = require('meterline/push');
    const job = (url, options) =>
      new MeterProvider({ readers: [new PushgatewayExporter({ url, job: 'test', ...options })], onError() {} });`;

  test('an awaited push keeps the job alive, and nothing else does', async () => {
    const silent = await scriptedGateway(() => {});
    const slow = await scriptedGateway(({ response }) => sleep(200).then(() => response.end()));
    const closed = `http://127.0.0.1:${await freePort()}`;
    const output = await runScript(`${preamble}
      const start = Date.now();
      for (const url of ['${silent.url}', '${closed}']) job(url, { intervalMillis: 10, timeoutMillis: 1e6 });
      job('${silent.url}', { timeoutMillis: 300 }).forceFlush().catch(() => {})
        .then(() => job('${slow.url}').forceFlush()).then(() => console.log('pushed'));
      process.on('exit', () => console.log(Date.now() - start < 9000));`);
    expect(output).toBe('pushed\ntrue');
    expect(silent.received.length).toBeGreaterThan(0);
  });

  test('pushes and the delete are not traced', async () => {
    const { url, received } = await scriptedGateway();
    const output = await runScript(`
      const { NodeTracerProvider, InMemorySpanExporter, SimpleSpanProcessor } = require('@opentelemetry/sdk-trace-node');
      const spans = new InMemorySpanExporter();
      new NodeTracerProvider({ spanProcessors: [new SimpleSpanProcessor(spans)] }).register();
      new (require('@opentelemetry/instrumentation-http').HttpInstrumentation)();
      ${preamble}
      const provider = job('${url}', { deleteOnShutdown: true });
      provider.forceFlush().then(() => provider.shutdown()).then(() => require('node:http').get('${url}', (answer) => answer.resume()));
      process.on('exit', () => console.log(spans.getFinishedSpans().map(({ name }) => name).join()));`);
    expect(output).toBe('GET');
    expect(received.map(({ request }) => 'traceparent' in request.headers)).toEqual([
      false,
      false,
      true,
    ]);
  });
});

test('a flush during or after a shutdown that fails rejects too, and shows no header echoed as JSON', async () => {
  const { url } = await scriptedGateway(({ request, response }) =>
    response.writeHead(401).end(JSON.stringify(request.headers)),
  );
  const { provider } = job(url, { headers: { 'X-Key': 'hunter"hunter2' } });
  const failures = await Promise.all([provider.shutdown(), provider.forceFlush()].map(failureOf));
  for (const { message } of [...failures, await failureOf(provider.forceFlush())]) {
    expect(message).toContain('status 401');
    expect(message).not.toContain('hunter');
  }
});
