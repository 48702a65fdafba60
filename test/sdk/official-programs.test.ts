// Small programs, each run on both SDKs. Where the results differ, the migration page must say so.
import { readFileSync } from 'node:fs';
import { createRequire } from 'node:module';
import { join } from 'node:path';
import * as officialPrometheus from '@opentelemetry/exporter-prometheus';
import { resourceFromAttributes } from '@opentelemetry/resources';
import * as official from '@opentelemetry/sdk-metrics';
import * as meterline from 'meterline';
import { onCleanup, setEnvironment, temporaryFolder } from '../support/cleanup';
import { ClusterExporter } from 'meterline/cluster';
import { request, serve } from '../support/http';
import { ROOT } from '../support/processes';
import { bySeries, parseSamples, withPlainBounds } from '../support/samples';
import { metricsIn, pointsOf } from '../support/setup';
import { never } from '../support/waiting';

const PAGE = readFileSync(join(ROOT, 'docs/migrating-from-opentelemetry.md'), 'utf8');

beforeEach(() => {
  const warn = jest.spyOn(console, 'warn').mockImplementation(() => {});
  onCleanup(() => warn.mockRestore());
});

/** A provider with a periodic reader, and the calls that its exporter got. */
function setUp(sdk, { exporter = {}, reader: options = {}, Reader = undefined, views = [] } = {}) {
  const calls = [];
  const reader = new (Reader ?? sdk.PeriodicExportingMetricReader)({
    exporter: {
      export(resourceMetrics, done) {
        calls.push(metricsIn({ resourceMetrics }).map(({ descriptor }) => descriptor.name));
        done({ code: 0 });
      },
      forceFlush: async () => void calls.push('flush'),
      shutdown: async () => void calls.push('shutdown'),
      ...exporter,
    },
    ...options,
  });
  const provider = new sdk.MeterProvider({ readers: [reader], views });
  onCleanup(() => provider.shutdown({ timeoutMillis: 20 }).catch(() => {}));
  const meter = provider.getMeter('m');
  meter.createCounter('m').add(1);
  return { provider, reader, meter, calls };
}

const outcome = (sdk, work: Promise<unknown>) =>
  work.then(
    () => 'resolves',
    (error) => (error instanceof sdk.TimeoutError ? 'times out' : 'rejects'),
  );

/** Names that an implementation is likely to want for itself. */
const NAMES =
  'producers pipeline closing collector options exports timeoutMillis collecting timer send state readers meters shuttingDown diagnostics isShutDown collections temporalitySelector target directory clusterOptions';
const withOwnMembers = (Base): any =>
  class extends Base {
    constructor(...args) {
      super(...args);
      for (const name of NAMES.split(' ')) this[name] = 'mine';
    }
  };

const SAME: Record<string, [(sdk) => Promise<unknown>, unknown]> = {
  'flushes at once share an export': [
    async (sdk) => {
      const { provider, calls } = setUp(sdk);
      await Promise.all(Array.from({ length: 50 }, () => provider.forceFlush()));
      return calls.filter(Array.isArray).length;
    },
    1,
  ],
  'nothing is exported after shutdown': [
    async (sdk) => {
      const { provider, calls } = setUp(sdk);
      for (const method of ['shutdown', 'forceFlush', 'shutdown']) await provider[method]();
      return calls;
    },
    [['m'], 'flush', 'shutdown'],
  ],
  'a failed export does not fail the flush': [
    (sdk) => {
      const exporter = { export: (_, done) => done({ code: 1, error: new Error('refused') }) };
      return outcome(sdk, setUp(sdk, { exporter }).provider.forceFlush());
    },
    'resolves',
  ],
  'a hung export ends a flush at the export timeout': [
    (sdk) => {
      const options = { exporter: { export() {} }, reader: { exportTimeoutMillis: 10 } };
      return outcome(sdk, setUp(sdk, options).provider.forceFlush());
    },
    'resolves',
  ],
  'a flush and a shutdown keep to the caller’s timeout': [
    (sdk) => {
      const exporter = { forceFlush: never, shutdown: never };
      return Promise.all(
        ['forceFlush', 'shutdown'].map((method) =>
          outcome(sdk, setUp(sdk, { exporter }).provider[method]({ timeoutMillis: 10 })),
        ),
      );
    },
    ['times out', 'times out'],
  ],
  'an exporter that fails to shut down fails the shutdown': [
    (sdk) => {
      const exporter = { shutdown: () => Promise.reject(new Error('no')) };
      return outcome(sdk, setUp(sdk, { exporter }).provider.shutdown());
    },
    'rejects',
  ],
  'a hung callback is an error beside the data': [
    async (sdk) => {
      const { meter, reader } = setUp(sdk, { reader: { exportTimeoutMillis: 10 } });
      meter.createObservableGauge('g').addCallback(never);
      const result = await reader.collect({ timeoutMillis: 10 });
      return [
        metricsIn(result).length,
        result.errors.map((one) => one instanceof sdk.TimeoutError),
      ];
    },
    [1, [true]],
  ],
  'exports go through an overridden collect, and hooks may call super without options': [
    async (sdk) => {
      class Reader extends sdk.PeriodicExportingMetricReader {
        async collect() {
          const result = await super.collect();
          result.resourceMetrics.scopeMetrics[0].metrics.shift();
          return result;
        }
        onForceFlush() {
          calls.push('onForceFlush');
          return super.onForceFlush();
        }
        onShutdown() {
          return super.onShutdown();
        }
      }
      const { provider, meter, calls } = setUp(sdk, { Reader });
      meter.createCounter('kept').add(1);
      await provider.shutdown();
      return calls;
    },
    ['onForceFlush', ['kept'], 'flush', 'shutdown'],
  ],
  'subclasses name their members as they like': [
    async (sdk) => {
      let hasShutDown = false;
      class Plain extends sdk.MetricReader {
        async onForceFlush() {}
        async onShutdown() {
          hasShutDown = true;
        }
      }
      const exporter = new (withOwnMembers(sdk.InMemoryMetricExporter))(1);
      const plain = new (withOwnMembers(Plain))();
      const periodic = new (withOwnMembers(sdk.PeriodicExportingMetricReader))({ exporter });
      const provider = new (withOwnMembers(sdk.MeterProvider))({ readers: [plain, periodic] });
      provider.getMeter('m').createCounter('m').add(3);
      const [{ value }] = await pointsOf(plain, 'm');
      await provider.shutdown();
      return [value, exporter.getMetrics().length, hasShutDown];
    },
    [3, 1, true],
  ],
};

test.each(Object.entries(SAME))('in both SDKs, %s', async (_, [program, expected]) => {
  expect([await program(official), await program(meterline)]).toEqual([expected, expected]);
});

const boundsOf = async (sdk, options, explicitBucketBoundaries: number[]) => {
  const { meter, reader } = setUp(sdk, options);
  meter.createHistogram('h', { advice: { explicitBucketBoundaries } }).record(1);
  return (await pointsOf(reader, 'h'))[0].value.buckets.boundaries.length;
};

const resourceOf = async (sdk, attributes) => {
  const exporter = new sdk.InMemoryMetricExporter(sdk.AggregationTemporality.CUMULATIVE);
  const reader = new sdk.PeriodicExportingMetricReader({ exporter });
  const resource = resourceFromAttributes(attributes);
  const provider = new sdk.MeterProvider({ readers: [reader], resource });
  onCleanup(() => provider.shutdown());
  return (await reader.collect()).resourceMetrics.resource.attributes;
};

/** By the words of the page: the program, then the official result and ours. */
const DIFFERENT: Record<string, [(sdk) => Promise<unknown>, unknown, unknown]> = {
  "uses the instrument's advice": [
    (sdk) => {
      const selectAggregation = () => ({ type: sdk.AggregationType.EXPLICIT_BUCKET_HISTOGRAM });
      return boundsOf(sdk, { exporter: { selectAggregation } }, [1, 2]);
    },
    15,
    2,
  ],
  'Repeated bounds become one': [(sdk) => boundsOf(sdk, {}, [2, 1, 1]), 3, 2],
  "when the exporter's `forceFlush` rejects": [
    async (sdk) => {
      const exporter = { forceFlush: () => Promise.reject(new Error('no')) };
      const { provider, calls } = setUp(sdk, { exporter });
      return [await outcome(sdk, provider.shutdown()), calls.includes('shutdown')];
    },
    ['rejects', false],
    ['resolves', true],
  ],
  'A producer that fails is listed': [
    (sdk) => {
      const metricProducers = [{ collect: () => Promise.reject(new Error('no')) }];
      return outcome(sdk, setUp(sdk, { reader: { metricProducers } }).reader.collect());
    },
    'rejects',
    'resolves',
  ],
  'holds back the next': [
    async (sdk) => {
      let running = 0;
      const options = { exporter: { export: () => running++ }, reader: { exportTimeoutMillis: 5 } };
      const { provider } = setUp(sdk, options);
      for (let i = 0; i < 6; i++) await provider.forceFlush();
      return running;
    },
    6,
    1,
  ],
  'also when its callback fails': [
    async (sdk) => {
      const { meter, reader } = setUp(sdk);
      const callback = jest.fn(async (result) => result.observe(1));
      meter.createObservableGauge('g').addCallback(callback);
      await reader.collect();
      callback.mockRejectedValue(new Error('no'));
      return (await pointsOf(reader, 'g')).length;
    },
    1,
    0,
  ],
  "or a cardinality limit uses the reader's": [
    async (sdk) => {
      const { meter, reader } = setUp(sdk, {
        reader: { cardinalityLimits: { default: 3 } },
        views: [{ instrumentName: 'many', description: 'Viewed.' }],
      });
      for (let id = 0; id < 9; id++) meter.createCounter('many').add(1, { id });
      return (await pointsOf(reader, 'many')).length;
    },
    9,
    4,
  ],
  'an `unknown_service` name is replaced': [
    async (sdk) => {
      setEnvironment({ OTEL_SERVICE_NAME: 'shop' });
      const given = await resourceOf(sdk, { 'service.name': 'unknown_service:node' });
      return given['service.name'];
    },
    'unknown_service:node',
    'shop',
  ],
  'So is `telemetry.sdk.*`, if it names the official SDK': [
    async (sdk) => {
      const nameFor = async (name: string) =>
        (await resourceOf(sdk, { 'telemetry.sdk.name': name }))['telemetry.sdk.name'];
      return [await nameFor('opentelemetry'), await nameFor('mine')];
    },
    ['opentelemetry', 'mine'],
    ['meterline', 'mine'],
  ],
  "A flush after shutdown still calls a subclass's `forceFlush`": [
    async (sdk) => {
      let flushes = 0;
      class Reader extends sdk.PeriodicExportingMetricReader {
        forceFlush() {
          flushes++;
          return super.forceFlush();
        }
      }
      const { provider } = setUp(sdk, { Reader });
      await provider.shutdown();
      flushes = 0;
      await provider.forceFlush();
      return flushes;
    },
    0,
    1,
  ],
  'not to `setGlobalErrorHandler`': [
    async (sdk) => {
      // The SDK has its own copy of the package.
      const { loggingErrorHandler, setGlobalErrorHandler } = createRequire(
        require.resolve('@opentelemetry/sdk-metrics'),
      )('@opentelemetry/core');
      const handler = jest.fn();
      setGlobalErrorHandler(handler);
      onCleanup(() => setGlobalErrorHandler(loggingErrorHandler()));
      const exporter = { export: (_, done) => done({ code: 1, error: new Error('refused') }) };
      await setUp(sdk, { exporter }).provider.forceFlush();
      return handler.mock.calls.length;
    },
    1,
    0,
  ],
  'A hung callback is not called again': [
    async (sdk) => {
      const { meter, reader } = setUp(sdk, { reader: { exportTimeoutMillis: 10 } });
      const callback = jest.fn(never);
      meter.createObservableGauge('g').addCallback(callback);
      for (let i = 0; i < 3; i++) await reader.collect({ timeoutMillis: 5 });
      return callback.mock.calls.length;
    },
    3,
    1,
  ],
};

test.each(Object.entries(DIFFERENT))(
  'the migration page has the difference: %s',
  async (words, [program, theirs, ours]) => {
    expect([await program(official), await program(meterline)]).toEqual([theirs, ours]);
    expect(PAGE).toContain(words);
  },
);

test('both Prometheus exporters show the same series, but for what the page lists', async () => {
  const options = { prefix: 'shop', withResourceConstantLabels: /^service/ };
  const theirs = new officialPrometheus.PrometheusExporter({
    ...options,
    preventServerStart: true,
  });
  const ours = new meterline.PrometheusExporter({
    ...options,
    withoutUnits: true,
    withoutSelfMetrics: true,
  });
  const meter = new official.MeterProvider({ readers: [theirs, ours] }).getMeter('m', '1.0');
  meter.createCounter('sent.data', { unit: 'By' }).add(3, { 'a.b': 'x"\n', list: ['p'], n: 1 });
  meter.createCounter('jobs_total').add(1);
  meter.createUpDownCounter('level').add(-2, { on: true });
  meter.createGauge('heat', { unit: '1' }).record(0.5);
  meter.createHistogram('time', { unit: 'ms' }).record(7);
  meter.createObservableCounter('seen').addCallback((result) => result.observe(4));

  const { text } = await request(await serve(theirs.getMetricsRequestHandler.bind(theirs)));
  const body = await ours.text();
  const seriesIn = (one: string) => bySeries(withPlainBounds(parseSamples(one)));
  expect(seriesIn(body)).toEqual(seriesIn(text));
  expect(text).toContain('# HELP shop_level description missing\n');
  expect(body).toContain('# HELP shop_level level\n');
  expect(PAGE).toContain('has its name as HELP');

  const serializer = new officialPrometheus.PrometheusSerializer();
  const { resourceMetrics } = await setUp(meterline).reader.collect();
  expect(serializer.serialize(resourceMetrics)).toMatch(/^m_total\{.*\} 1$/m);
});

test.each([
  ['PrometheusExporter', () => new (withOwnMembers(meterline.PrometheusExporter))()],
  [
    'ClusterExporter',
    () => new (withOwnMembers(ClusterExporter))({ directory: temporaryFolder() }),
  ],
])('a subclass of %s names its members as it likes', async (_, create) => {
  const exporter = create();
  const provider = new meterline.MeterProvider({ readers: [exporter] });
  onCleanup(() => provider.shutdown());
  provider.getMeter('m').createCounter('m').add(3);
  expect(await exporter.text()).toMatch(/^m_total\{.*\} 3$/m);
});
