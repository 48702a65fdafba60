// The provider comes from one copy of meterline, and what feeds it from another.
import { metrics } from '@opentelemetry/api';
import * as client from 'prom-client';
import { onCleanup } from '../support/cleanup';
import { totalOf } from '../support/samples';
import { withExporter, withReader } from '../support/setup';
import { sleep } from '../support/waiting';

function anotherCopy(entry: string) {
  let copy;
  jest.isolateModules(() => (copy = require(entry)));
  return copy;
}

test('active requests do not expire at zero', async () => {
  const { provider, series } = withReader({ seriesTtlMillis: 1 });
  const { wrapFetch } = anotherCopy('meterline/http').httpMetrics(provider);
  await wrapFetch(() => new Response())(new Request('http://localhost/'));
  await series('http.server.active_requests');
  await sleep(5);
  expect(await series('http.server.active_requests')).toEqual([[expect.anything(), 0]]);
});

test('module-level callbacks run, handles start at zero, and timers report', async () => {
  const meter = anotherCopy('meterline').getMeter('library');
  meter.createObservableGauge('size', { callback: (result) => result.observe(7) });
  meter.createCounter('jobs').bind({ a: 1 });
  const { provider, series, problems } = withReader();
  onCleanup(() => metrics.disable());
  metrics.setGlobalMeterProvider(provider);
  expect([await series('size'), await series('jobs')]).toEqual([[[{}, 7]], [[{ a: 1 }, 0]]]);
  meter.createHistogram('m').startTimer(new Map())();
  expect(problems).toEqual([expect.stringContaining('must be an object')]);
});

test('bridged metrics are shown as from one copy', async () => {
  const registers = [new client.Registry()];
  const options = { help: 'Help.', labelNames: ['a'], registers };
  new client.Counter({ name: 'jobs', ...options }).inc({ a: 'x' }, 2);
  new client.Histogram({ name: 'sizes', ...options }).observe({ a: 'x' }, 2);
  new client.Summary({ name: 'waits', ...options }).observe({ a: 'x' }, 2);
  const textWith = ({ promClientProducer }) =>
    withExporter({
      prefix: 'app',
      withoutSelfMetrics: true,
      metricProducers: [promClientProducer(registers[0])],
    }).exporter.text();
  const text = await textWith(anotherCopy('meterline/prom-client'));
  expect(totalOf(text, 'jobs')).toBe(2);
  expect(text).toBe(await textWith(require('meterline/prom-client')));
});
