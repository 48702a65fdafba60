import { cpSync, mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { metrics } from '@opentelemetry/api';
import * as official from '@opentelemetry/sdk-metrics';
import { getMeter } from 'meterline';
import { createTestMetrics, metricValue } from 'meterline/testing';
import { onCleanup } from '../support/cleanup';
import { ROOT, runScript } from '../support/processes';

afterEach(() => metrics.disable());

function setGlobal() {
  const test = createTestMetrics();
  metrics.disable();
  metrics.setGlobalMeterProvider(test.provider);
  return test;
}

test('the API’s own getMeter reaches the provider', async () => {
  const { value } = setGlobal();
  metrics.getMeter('api').createCounter('m').add(2);
  expect(await value('m')).toBe(2);
});

test('late instruments start working once a global provider is set, and follow the next', async () => {
  const meter = getMeter('sync');
  const counter = meter.createCounter('count');
  const handle = counter.bind({ bound: true });
  const stop = meter.createHistogram('time').startTimer({ job: 'a' });
  counter.add(100);
  handle.add(100);
  expect(counter.enabled).toBe(false);
  expect(getMeter('sync').createCounter('count')).toBe(counter);

  const first = setGlobal();
  expect(await first.value('count', { bound: true })).toBe(0);
  counter.add(1);
  handle.add(2);
  stop();
  expect([
    counter.enabled,
    await first.value('count'),
    (await first.histogram('time', { job: 'a' }))?.count,
  ]).toEqual([true, 3, 1]);
  counter.remove({ bound: true });

  const second = setGlobal();
  handle.add(5);
  expect([await first.value('count'), await second.value('count')]).toEqual([1, 5]);
});

test('late callbacks run without any other use of the meter, until they are removed', async () => {
  const meter = getMeter('callbacks');
  const single = (result) => result.observe(1);
  const a = meter.createObservableGauge('a', { callback: single });
  const b = meter.createObservableCounter('b');
  const batch = (result) => result.observe(b, 2);
  meter.addBatchObservableCallback(batch, [b]);
  const { value } = setGlobal();
  expect([await value('a'), await value('b')]).toEqual([1, 2]);
  a.removeCallback(single);
  meter.removeBatchObservableCallback(batch, [b]);
  expect([await value('a'), await value('b')]).toEqual([undefined, undefined]);
});

test('late instruments also work on the official provider', async () => {
  const counter = getMeter('foreign').createCounter('foreign');
  const handle = counter.bind({ a: 1 });
  const reader = new official.PeriodicExportingMetricReader({
    exporter: new official.InMemoryMetricExporter(1),
  });
  const provider = new official.MeterProvider({ readers: [reader] });
  metrics.setGlobalMeterProvider(provider);
  handle.add(2);
  counter.clear();
  expect(await metricValue(reader, 'foreign', { a: 1 })).toBe(2);
  await provider.shutdown();
});

test('the official HTTP instrumentation records through the global provider', async () => {
  const output = await runScript(`
    const { MeterProvider, PrometheusExporter } = require('meterline');
    const exporter = new PrometheusExporter();
    require('@opentelemetry/api').metrics.setGlobalMeterProvider(new MeterProvider({ readers: [exporter] }));
    new (require('@opentelemetry/instrumentation-http').HttpInstrumentation)();
    const server = require('node:http').createServer((request, response) => response.end()).listen(0, '127.0.0.1', async () => {
      await fetch('http://127.0.0.1:' + server.address().port);
      server.close(async () => console.log(await exporter.text()));
    });`);
  expect(output).toMatch(
    /^http_server_request_duration_seconds_count\{.*instrumentation-http.*\} 1$/m,
  );
});

test('importing and constructing hold nothing open, register nothing and load no optional package', async () => {
  const output = await runScript(`
    const globals = () => Reflect.ownKeys(globalThis).length + process.eventNames().length;
    require('node:http');
    const before = globals();
    const { MeterProvider, PrometheusExporter } = require('meterline');
    for (const entry of ['express', 'prom-client', 'cluster', 'testing']) require('meterline/' + entry);
    new MeterProvider({ readers: [new PrometheusExporter()] }).getMeter('m').createCounter('c');
    const loaded = Object.keys(require.cache).filter((file) => /node_modules.(express|prom-client)/.test(file));
    console.log(JSON.stringify([globals() - before, process.getActiveResourcesInfo(), loaded]));`);
  expect(JSON.parse(output)).toEqual([0, [], []]);
});

test('without the API installed, global says to install it, each time, and starts nothing', async () => {
  const folder = mkdtempSync(join(tmpdir(), 'meterline-alone-'));
  onCleanup(() => rmSync(folder, { recursive: true }));
  cpSync(join(ROOT, 'dist'), folder, { recursive: true });
  const output = await runScript(`
    const { createMetrics } = require(${JSON.stringify(join(folder, 'http.js'))});
    const { ManualReader } = require(${JSON.stringify(join(folder, 'index.js'))});
    const readers = [new ManualReader()];
    for (let i = 0; i < 2; i++) {
      try { createMetrics({ global: true, readers }); } catch (error) { console.log(error.message); }
    }
    createMetrics({ readers }).shutdown();`);
  const advice = expect.stringMatching(/@opentelemetry\/api.*install it/);
  expect(output.split('\n')).toEqual([advice, advice]);
});
