import { context, metrics, propagation, trace } from '@opentelemetry/api';
import { logs } from '@opentelemetry/api-logs';
import { RuntimeNodeInstrumentation } from '@opentelemetry/instrumentation-runtime-node';
import { resourceFromAttributes } from '@opentelemetry/resources';
import { NodeSDK } from '@opentelemetry/sdk-node';
import {
  getMeter,
  InMemoryMetricExporter,
  ManualReader,
  MeterProvider,
  PeriodicReader,
  startNodeSdk,
} from 'meterline';
import { onCleanup, setEnvironment } from '../support/cleanup';
import { pointsOf } from '../support/setup';
import { sleep } from '../support/waiting';

/** With these, NodeSDK makes no exporter and runs no detector. */
const OFFLINE = { autoDetectResources: false, spanProcessors: [], logRecordProcessors: [] };

afterEach(() => [context, metrics, propagation, trace, logs].forEach((api) => api.disable()));

function start(configuration = {}, options = {}) {
  const reader = new ManualReader();
  const all = { ...OFFLINE, metricReaders: [reader], ...configuration };
  const telemetry = startNodeSdk(NodeSDK, all, options);
  onCleanup(() => telemetry.shutdown().catch(() => {}));
  return { reader, ...telemetry };
}

test('makes our provider the global one, with its options', async () => {
  const orders = getMeter('early').createCounter('orders');
  const { provider, reader } = start({}, { cardinalityLimit: 2, onError() {} });
  for (let id = 0; id < 9; id++) orders.add(1, { id });
  expect(metrics.getMeterProvider()).toBe(provider);
  expect(await pointsOf(reader, 'orders')).toHaveLength(3);
});

test('shows NodeSDK’s resource and adds nothing to it', async () => {
  setEnvironment({ OTEL_RESOURCE_ATTRIBUTES: 'undetected=1' });
  const resource = resourceFromAttributes({ a: 1 }, { schemaUrl: 'https://example.com/1' });
  const { resourceMetrics } = await start({ resource, serviceName: 'shop' }).reader.collect();
  expect(resourceMetrics.resource).toEqual({
    attributes: { a: 1, 'service.name': 'shop' },
    schemaUrl: resource.schemaUrl,
  });
});

test('runs each callback of an instrumentation once in a collection', async () => {
  const observed = jest.fn();
  class Observed extends RuntimeNodeInstrumentation {
    _updateMetricInstruments() {
      super._updateMetricInstruments();
      this.meter.createObservableGauge('probe').addCallback(() => observed());
    }
  }
  const instrumentation = new Observed();
  onCleanup(() => instrumentation.disable());
  const { reader, shutdown } = start({ instrumentations: [[instrumentation]] });
  expect((await pointsOf(reader, 'v8js.memory.heap.used')).length).toBeGreaterThan(0);
  await shutdown();
  expect(observed).toHaveBeenCalledTimes(1);
});

test('a failure of the traces’ shutdown is thrown only after the last metrics are out', async () => {
  const exporter = new InMemoryMetricExporter();
  const failing = { shutdown: () => Promise.reject(new Error('refused')) };
  const { provider, shutdown } = start({
    metricReaders: undefined,
    metricReader: new PeriodicReader({ exporter }),
    spanProcessors: [failing],
  });
  provider.getMeter('m').createObservableGauge('slow', {
    callback: async (result) => result.observe(await sleep(20, 1)),
  });
  await expect(shutdown()).rejects.toThrow('refused');
  expect(exporter.getMetrics()).toHaveLength(1);
});

test('OTEL_SDK_DISABLED leaves the global provider unset, and collects nothing', async () => {
  setEnvironment({ OTEL_SDK_DISABLED: 'true' });
  const { provider, reader } = start();
  provider.getMeter('m').createCounter('m').add(1);
  expect(metrics.getMeterProvider()).not.toBe(provider);
  expect(await pointsOf(reader, 'm')).toEqual([]);
});

test.each([
  ['metricReaders', () => start({ metricReaders: undefined })],
  ['views[0]', () => start({ views: [{}] })],
  ['unknown option readers', () => start({}, { readers: [] })],
  [
    'NodeSDK must be',
    () => startNodeSdk(new NodeSDK({ ...OFFLINE, metricReaders: [] }) as any, {}),
  ],
])('a mistake in %s throws before anything is started', (words, call) => {
  const before = metrics.getMeterProvider();
  expect(call).toThrow(words);
  expect(metrics.getMeterProvider()).toBe(before);
});

test('does not take the place of another global provider', () => {
  const other = new MeterProvider();
  metrics.setGlobalMeterProvider(other);
  expect(start).toThrow('global meter provider already');
  expect(metrics.getMeterProvider()).toBe(other);
});

test('takes a function that starts the SDK, and calls it only if the configuration is sound', async () => {
  const calls: object[] = [];
  const startSdk = (configuration = {}) => {
    calls.push(configuration);
    const sdk = new NodeSDK({ ...OFFLINE, ...configuration });
    sdk.start();
    return { shutdown: () => sdk.shutdown() };
  };
  expect(() => startNodeSdk(startSdk, { metricReaders: [], views: [{}] })).toThrow('views[0]');
  const { provider, shutdown } = startNodeSdk(startSdk, { metricReaders: [new ManualReader()] });
  onCleanup(shutdown);
  expect(metrics.getMeterProvider()).toBe(provider);
  expect(calls).toHaveLength(1);
});
