import { MeterProvider as OfficialProvider } from '@opentelemetry/sdk-metrics';
import http from 'node:http';
import { buffer } from 'node:stream/consumers';
import { MeterProvider, PrometheusExporter } from 'meterline';
import { ClusterExporter } from 'meterline/cluster';
import { members } from '../cluster/members';
import { onCleanup, temporaryFolder } from '../support/cleanup';
import { open, request, serve } from '../support/http';
import { totalOf } from '../support/samples';
import { withExporter } from '../support/setup';
import { deferred, never, sleep } from '../support/waiting';

const ANY_PORT = { host: '127.0.0.1', port: 0 };
const fetched = (exporter: PrometheusExporter) => exporter.fetch(new Request('http://localhost/'));

/** Each returns a function that scrapes, and resolves with the body or the reason for none. */
const WAYS: Record<string, (exporter: PrometheusExporter) => Promise<() => Promise<string>>> = {
  handler: async (exporter) => bodyAt.bind(undefined, await serve(exporter.handler)),
  listen: async (exporter) => bodyAt.bind(undefined, (await exporter.listen(ANY_PORT)).url),
  fetch: async (exporter) => async () => {
    const response = await fetched(exporter);
    return response.ok ? response.text() : String(response.status);
  },
  text: async (exporter) => () => exporter.text().catch((error) => error.message),
};
const REFUSALS = { handler: '503', listen: 'ECONNREFUSED', fetch: '503', text: 'shut down' };

const bodyAt = (url: string, options?: object) =>
  request(url, options).then(
    ({ status, text }) => (status === 200 ? text : String(status)),
    (error) => error.code,
  );

/** A gauge whose first reading waits for `release`. */
function slowGauge(meter: any) {
  const [called, released] = [deferred(), deferred()];
  meter.createObservableGauge('depth').addCallback(async (result: any) => {
    called.resolve();
    await released.promise;
    result.observe(7);
  });
  return { called: called.promise, release: () => sleep(50).then(() => released.resolve()) };
}

describe.each(['meterline', 'official', 'cluster'])('shutdown of the %s provider', (kind) => {
  test.each(Object.keys(WAYS))('lets a scrape through %s end whole', async (way) => {
    const problems: unknown[] = [];
    const exporter =
      kind === 'cluster'
        ? new ClusterExporter({ directory: temporaryFolder() })
        : new PrometheusExporter();
    const provider =
      kind === 'official'
        ? new OfficialProvider({ readers: [exporter as any] })
        : new MeterProvider({ readers: [exporter], onError: (error) => problems.push(error) });
    onCleanup(() => provider.shutdown());
    const gauge = slowGauge(provider.getMeter('test'));
    const scrape = await WAYS[way]!(exporter);
    const body = scrape();
    await gauge.called;
    const stopped = provider.shutdown();
    expect(await scrape()).toContain(REFUSALS[way]);
    await gauge.release();
    expect(totalOf(await body, 'depth')).toBe(7);
    await stopped;
    expect(problems).toEqual([]);
  });
});

test('close lets the server’s scrape end whole, and refuses one that awaits authorization', async () => {
  const { exporter, meter, problems } = withExporter();
  const gauge = slowGauge(meter);
  const asked = deferred();
  const server = await exporter.listen({
    ...ANY_PORT,
    authorize: ({ headers }) => !headers.slow || (asked.resolve(), never()),
  });
  const body = bodyAt(server.url, { agent: new http.Agent({ keepAlive: true }) });
  const late = bodyAt(server.url, { headers: { slow: '1' } });
  await Promise.all([gauge.called, asked.promise]);
  await Promise.all([server.close(), gauge.release()]);
  expect(totalOf(await body, 'depth')).toBe(7);
  expect(await late).toBe('503');
  expect(problems).toEqual([]);
});

test('close does not wait for a scrape that came another way', async () => {
  const { exporter, meter } = withExporter({ timeoutMillis: 1e6 });
  const gauge = slowGauge(meter);
  const server = await exporter.listen(ANY_PORT);
  const body = exporter.text();
  await server.close();
  await gauge.release();
  expect(totalOf(await body, 'depth')).toBe(7);
});

test('a member that shuts down first answers the scrape that another serves', async () => {
  const [serving, leaving] = await members(2);
  const [called, released] = [deferred(), deferred()];
  leaving!.meter.createObservableCounter('jobs').addCallback(async (result: any) => {
    called.resolve();
    await released.promise;
    result.observe(7);
  });
  const body = serving!.scrape();
  await called.promise;
  const stopped = leaving!.provider.shutdown();
  // Longer than leaving itself waits for callbacks.
  await sleep(1200);
  released.resolve();
  expect(totalOf(await body, 'jobs_total')).toBe(7);
  await stopped;
  expect(leaving!.problems).toEqual([]);
});

test('a hung callback holds shutdown for the scrape’s timeout, and the rest is sent', async () => {
  const { exporter, meter, provider } = withExporter({ timeoutMillis: 300 });
  meter.createCounter('orders').add(3);
  const { called } = slowGauge(meter);
  const body = bodyAt((await exporter.listen(ANY_PORT)).url);
  await called;
  await provider.shutdown();
  expect(totalOf(await body, 'orders_total')).toBe(3);
});

test('shutdown’s own timeout ends the wait, even after close', async () => {
  const { exporter, meter, provider } = withExporter({ timeoutMillis: 1e6 });
  const { called } = slowGauge(meter);
  const server = await exporter.listen(ANY_PORT);
  const body = bodyAt(server.url);
  await called;
  await Promise.all([server.close(), provider.shutdown({ timeoutMillis: 20 })]);
  expect(await body).toBe('ECONNRESET');
});

describe('with a body that is larger than the buffers', () => {
  function large(timeoutMillis: number) {
    const setup = withExporter({ timeoutMillis });
    const histogram = setup.meter.createHistogram('sizes');
    for (let id = 0; id < 1000; id++) histogram.record(1, { id, padding: 'x'.repeat(1000) });
    return setup;
  }

  test('a client that reads late gets all of it', async () => {
    const { exporter, provider } = large(1e5);
    const response = await open((await exporter.listen(ANY_PORT)).url);
    const stopped = provider.shutdown();
    await sleep(50);
    expect(totalOf((await buffer(response)).toString(), 'sizes_count')).toBe(1000);
    await stopped;
  });

  test('clients that do not read hold shutdown only for the timeout', async () => {
    const { exporter, provider } = large(100);
    const response = await open((await exporter.listen(ANY_PORT)).url);
    await fetched(exporter);
    await provider.shutdown();
    await expect(buffer(response)).rejects.toMatchObject({ code: 'ECONNRESET' });
  });
});
