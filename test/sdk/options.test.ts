import * as meterline from 'meterline';
import { ClusterExporter } from 'meterline/cluster';
import { createMetrics, httpMetrics } from 'meterline/express';
import { promClientProducer } from 'meterline/prom-client';

const {
  AggregationType,
  InMemoryMetricExporter,
  ManualReader,
  MeterProvider,
  PeriodicReader,
  PrometheusExporter,
} = meterline as any;
const view = (options) => () => new MeterProvider({ views: [{ instrumentName: 'm', ...options }] });
const selecting = (options) => () => new MeterProvider({ readers: [new ManualReader(options)] });
const exporter = new InMemoryMetricExporter();

test.each([
  [/options must be an object/, () => new MeterProvider(null)],
  [/unknown option reader; the options are .*readers/, () => new MeterProvider({ reader: [] })],
  [
    /readers must be an array, each item a reader/,
    () => new MeterProvider({ readers: [exporter] }),
  ],
  [/resource must be/, () => new MeterProvider({ resource: { 'service.name': 'x' } })],
  [
    /cardinalityLimit must be a positive integer or Infinity; got 0/,
    () => new MeterProvider({ cardinalityLimit: 0 }),
  ],
  [/seriesTtlMillis must be a positive number/, () => new MeterProvider({ seriesTtlMillis: NaN })],
  [
    /exemplarFilter must be one of 'trace_based'/,
    () => new MeterProvider({ exemplarFilter: 'on' }),
  ],
  [/onError must be a function/, () => new MeterProvider({ onError: 'log' })],
  [/views\[0\]: give at least one of instrumentName/, view({ instrumentName: undefined })],
  [
    /views\[0\]: name needs an instrumentName without wildcards/,
    view({ instrumentName: 'a*', name: 'b' }),
  ],
  [/views\[0\]: unknown option attributeKeys/, view({ attributeKeys: [] })],
  [/type must be a member of AggregationType/, view({ aggregation: { type: 'sum' } })],
  [
    /boundaries must be an array of numbers/,
    view({
      aggregation: {
        type: AggregationType.EXPLICIT_BUCKET_HISTOGRAM,
        options: { boundaries: [NaN] },
      },
    }),
  ],
  [
    /maxSize must be an integer from 2/,
    view({ aggregation: { type: AggregationType.EXPONENTIAL_HISTOGRAM, options: { maxSize: 1 } } }),
  ],
  [
    /maxScale must be an integer from -10 to 20/,
    view({
      aggregation: { type: AggregationType.EXPONENTIAL_HISTOGRAM, options: { maxScale: 21 } },
    }),
  ],
  [/keys must be an array/, () => meterline.createAllowListAttributesProcessor('route' as any)],
  [
    /aggregationTemporalitySelector must be one of/,
    selecting({ aggregationTemporalitySelector: () => 'delta' }),
  ],
  [/metricProducers must be/, selecting({ metricProducers: [{}] })],
  [/exporter must be a push exporter/, () => new PeriodicReader({})],
  [
    /exportIntervalMillis must be a positive number/,
    () => new PeriodicReader({ exporter, exportIntervalMillis: 0 }),
  ],
  [
    /translationStrategy must be one of/,
    () => new PrometheusExporter({ translationStrategy: 'None' }),
  ],
  [
    /withResourceConstantLabels must be a RegExp/,
    () => new PrometheusExporter({ withResourceConstantLabels: 'service' }),
  ],
  [/maxConcurrentScrapes must be/, () => new PrometheusExporter({ maxConcurrentScrapes: 1.5 })],
  [/unknown option port; call listen/, () => new PrometheusExporter({ port: 9464 })],
  [/directory must be a non-empty string/, () => new ClusterExporter({} as any)],
  [
    /mergeGauges must be/,
    () => new ClusterExporter({ directory: 'unused', mergeGauges: { a: 'mean' as any } }),
  ],
  [/provider must be a MeterProvider/, () => httpMetrics({} as any)],
  [/skip must be a function/, () => createMetrics({ skip: ['/health'] as any })],
  [/registry must be a prom-client registry/, () => promClientProducer({} as any)],
])('bad configuration throws %s', (message, construct) => {
  expect(construct).toThrow(message);
});
