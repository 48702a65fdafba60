import { temporaryFolder } from './support/cleanup';
import { runScript } from './support/processes';

/** Runs `setUp`, which gives something to shut down, and counts the timers and observers started. */
async function backgroundWork(setUp: string, env = {}) {
  const output = await runScript(
    `const m = require('meterline');
    const { createMetrics } = require('meterline/http');
    const { ClusterExporter } = require('meterline/cluster');
    const { processMetrics } = require('meterline/prom-client');
    const sdk = require('@opentelemetry/sdk-metrics');
    const { PerformanceObserver } = require('node:perf_hooks');
    const directory = ${JSON.stringify(temporaryFolder())};
    let observers = 0, observing = 0, isOwn = false;
    const { observe, disconnect } = PerformanceObserver.prototype;
    PerformanceObserver.prototype.observe = function (options) { observers++; observing++; observe.call(this, options); };
    PerformanceObserver.prototype.disconnect = function () { observing--; disconnect.call(this); };
    const timers = [];
    require('node:async_hooks').createHook({
      init: (id, type, _, timer) => type === 'Timeout' && !isOwn && timers.push(timer),
    }).enable();
    const pause = () => new Promise((resolve) => { isOwn = true; setTimeout(resolve, 60); isOwn = false; });
    (async () => {
      const running = await (async () => { ${setUp} })();
      await pause();
      const started = { timers: timers.length, observers };
      await running.shutdown();
      await pause();
      const left = { timers: timers.filter((timer) => !timer._destroyed).length, observers: observing };
      console.log(JSON.stringify({ started, left }));
    })();`,
    [],
    env,
  );
  return JSON.parse(output);
}

const NONE = { timers: 0, observers: 0 };
const withReader = (reader: string, more = '') =>
  `return new m.MeterProvider({ readers: [new ${reader}({ metricProducers: [processMetrics()], ${more} })] })`;

describe.each([
  ['createMetrics', 'return createMetrics()'],
  ['createMetrics as the global provider', 'return createMetrics({ global: true })'],
  ['createMetrics in a cluster', 'return createMetrics({ directory })'],
  ['processMetrics in an exporter', withReader('m.PrometheusExporter')],
  ['processMetrics in a cluster', withReader('ClusterExporter', 'directory')],
  [
    'processMetrics in a periodic reader',
    withReader('m.PeriodicExportingMetricReader', 'exporter: new m.InMemoryMetricExporter(0)'),
  ],
])('%s', (_, setUp) => {
  test('starts no timer or observer under OTEL_SDK_DISABLED', async () => {
    expect(await backgroundWork(setUp, { OTEL_SDK_DISABLED: 'true' })).toEqual({
      started: NONE,
      left: NONE,
    });
  });

  test('leaves no timer or observer after shutdown', async () => {
    const { started, left } = await backgroundWork(setUp);
    expect([started.timers > 0, started.observers, left]).toEqual([true, 1, NONE]);
  });
});

test("an official reader's collection starts nothing under OTEL_SDK_DISABLED", async () => {
  const { started, left } = await backgroundWork(
    `const reader = new sdk.MetricReader({ metricProducers: [processMetrics()] });
    reader.onShutdown = async () => {};
    const provider = new m.MeterProvider({ readers: [reader] });
    await reader.collect();
    return provider;`,
    { OTEL_SDK_DISABLED: 'true' },
  );
  expect([started.observers, left]).toEqual([0, NONE]);
});
