import { MeterProvider as OfficialProvider } from '@opentelemetry/sdk-metrics';
import { MeterProvider, PrometheusExporter } from 'meterline';
import { ClusterExporter } from 'meterline/cluster';
import { processMetrics, promClientProducer } from 'meterline/prom-client';
import { Counter, Gauge, Registry } from 'prom-client';
import { movableClocks } from '../cluster/clock';
import { onCleanup, temporaryFolder } from '../support/cleanup';
import { totalOf } from '../support/samples';
import { deferred, eventually } from '../support/waiting';
import { poll } from './support';

const MINUTE = 60_000;

const PROVIDERS: Record<string, () => any> = {
  meterline: () => MeterProvider,
  official: () => OfficialProvider,
  'second copy’s': () => {
    let Provider: unknown;
    jest.isolateModules(() => void (Provider = require('meterline').MeterProvider));
    return Provider;
  },
};

/** A service whose callback and bridged metric each show how often they have been read. */
function service(kind = 'meterline', directory?: string, options = {}) {
  const calls = { callback: 0, producer: 0 };
  const registry = new Registry();
  new Gauge({
    name: 'bridged',
    help: 'Readings',
    registers: [registry],
    collect() {
      this.set(++calls.producer);
    },
  });
  const all = { metricProducers: [promClientProducer(registry), processMetrics()], ...options };
  const exporter = directory
    ? new ClusterExporter({ directory, ...all })
    : new PrometheusExporter(all);
  const provider = new (PROVIDERS[kind]!())({ readers: [exporter] });
  onCleanup(() => provider.shutdown());
  const meter = provider.getMeter('test');
  meter.createObservableGauge('observed').addCallback((out: any) => out.observe(++calls.callback));
  return { exporter, meter, calls, registry, orders: meter.createCounter('orders') };
}

const shown = async (exporter: unknown, metric: string) =>
  (await poll(exporter, { metric })).detail?.total.value;

async function prometheusScrapes(exporter: PrometheusExporter) {
  const headers = { 'X-Prometheus-Scrape-Timeout-Seconds': '10' };
  return (await exporter.fetch(new Request('http://localhost/', { headers }))).text();
}

describe.each(Object.keys(PROVIDERS))('under the %s provider', (kind) => {
  test('polls run callbacks and producers while nothing scrapes', async () => {
    const { exporter } = service(kind);
    expect(await shown(exporter, 'observed')).toBe(1);
    expect(await shown(exporter, 'bridged')).toBe(2);
    expect((await poll(exporter)).lastScrape).toBeUndefined();
  });

  test('polls repeat their scraped values, with the age, and all else is live', async () => {
    const skip = movableClocks().pass;
    const { exporter, calls, orders } = service(kind);
    await exporter.text();
    skip(MINUTE);
    orders.add(5);
    const first = await poll(exporter, { metric: 'observed' });
    expect(first.detail).toMatchObject({ total: { value: 1 }, isRepeated: true });
    expect(first.time - first.lastScrape!.time).toBeGreaterThan(MINUTE / 2);
    expect(await shown(exporter, 'bridged')).toBe(1);
    expect((await poll(exporter, { metric: 'orders_total' })).detail).toMatchObject({
      total: { value: 5 },
      isRepeated: false,
    });
    await eventually(async () =>
      expect((await poll(exporter)).processes[0]!.cpuSeconds).toBeGreaterThan(
        first.processes[0]!.cpuSeconds!,
      ),
    );
    expect(calls).toEqual({ callback: 1, producer: 1 });
    expect(totalOf(await exporter.text(), 'observed')).toBe(2);
  });

  test('in a cluster no member runs them, not even one that is new', async () => {
    const directory = temporaryFolder();
    const [a, b] = [service(kind, directory), service(kind, directory)];
    await a.exporter.text();
    await b.exporter.text();
    const fresh = service(kind, directory);
    const before = structuredClone([a.calls, b.calls, fresh.calls]);
    for (const { orders } of [a, b, fresh]) orders.add(1);
    await eventually(async () => expect(await shown(a.exporter, 'orders_total')).toBe(3));
    expect(await shown(b.exporter, 'observed')).toBe(a.calls.callback + b.calls.callback);
    expect(await shown(b.exporter, 'bridged')).toBe(a.calls.producer + b.calls.producer);
    expect([a.calls, b.calls, fresh.calls]).toEqual(before);
  });

  test.each([false, true])(
    'a poll takes nothing from a waiting scrape (cluster: %s)',
    async (isCluster) => {
      const { exporter, meter, registry } = service(
        kind,
        isCluster ? temporaryFolder() : undefined,
      );
      await exporter.text();
      const [called, released] = [deferred(), deferred()];
      meter.createObservableGauge('slow').addCallback(async (out: any) => {
        called.resolve();
        await released.promise;
        out.observe(7);
      });
      const collect = () => released.promise;
      new Gauge({ name: 'slow_bridged', help: 'Slow', registers: [registry], collect }).set(8);
      const body = exporter.text();
      await called.promise;
      await poll(exporter);
      released.resolve();
      const text = await body;
      expect([totalOf(text, 'slow'), totalOf(text, 'slow_bridged')]).toEqual([7, 8]);
    },
  );
});

test('our process metrics stay live where a scrape shows a registry’s', async () => {
  const { exporter, registry } = service();
  new Counter({ name: 'process_cpu_seconds_total', help: 'CPU', registers: [registry] }).inc(1e6);
  await exporter.text();
  expect(await shown(exporter, 'process_cpu_seconds_total')).toBeLessThan(1e6);
});

test('polls run callbacks again two minutes after a lone request by hand', async () => {
  const skip = movableClocks().pass;
  const { exporter } = service();
  await exporter.text();
  skip(2 * MINUTE);
  expect(await shown(exporter, 'observed')).toBe(2);
});

test.each([false, true])(
  'an hourly Prometheus counts from its first scrape until it has missed three (cluster: %s)',
  async (isCluster) => {
    const skip = movableClocks().pass;
    const directory = isCluster ? temporaryFolder() : undefined;
    const polled = service('meterline', directory);
    const scraped = isCluster ? service('meterline', directory) : polled;
    await polled.exporter.text();
    for (let hour = 0; hour < 5; hour++) {
      // Two replicas.
      await prometheusScrapes(scraped.exporter);
      await prometheusScrapes(scraped.exporter);
      skip(60 * MINUTE);
      await poll(polled.exporter);
    }
    expect(polled.calls).toEqual({ callback: 11, producer: 11 });
    skip(130 * MINUTE);
    await poll(polled.exporter);
    expect(polled.calls).toEqual({ callback: 12, producer: 12 });
  },
);
