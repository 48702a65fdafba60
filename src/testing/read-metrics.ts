import { type Attributes, type AttributeValue, identityText } from '../data/attributes';
import { copyAttributes } from '../data/copy-attributes';
import type {
  CollectionResult,
  DataPoint,
  ExponentialHistogram,
  Histogram,
} from '../data/metric-data';
import type { Meter } from '../sdk/instruments/types';
import { MeterProvider, type MeterProviderOptions } from '../sdk/meter-provider';
import { ManualReader } from '../sdk/readers/manual-reader';

/** Any reader, or a `PrometheusExporter`. */
export interface Collectable {
  /** Collects now. */
  collect(): Promise<CollectionResult>;
}

/** How many values a histogram has recorded, and their sum. */
export interface HistogramValue {
  count: number;
  sum: number;
}

/** What {@link createTestMetrics} sets up. */
export interface TestMetrics {
  /** Give this to the code under test, or make it the global provider. */
  readonly provider: MeterProvider;
  /** A meter of `provider`. */
  readonly meter: Meter;
  /** The cumulative reader behind `value` and `histogram`. */
  readonly reader: ManualReader;
  /** {@link metricValue} on `reader`. */
  readonly value: (name: string, attributes?: Attributes) => Promise<number | undefined>;
  /** {@link histogramValue} on `reader`. */
  readonly histogram: (
    name: string,
    attributes?: Attributes,
  ) => Promise<HistogramValue | undefined>;
}

type PointValue = number | Histogram | ExponentialHistogram;

/**
 * A provider with a reader, ready for a test.
 *
 * @example
 * ```ts
 * const { meter, value } = createTestMetrics();
 * meter.createCounter('orders').add(2, { plan: 'pro' });
 * expect(await value('orders', { plan: 'pro' })).toBe(2);
 * ```
 */
export function createTestMetrics(options: MeterProviderOptions = {}): TestMetrics {
  const reader = new ManualReader();
  const provider = new MeterProvider({ ...options, readers: [reader, ...(options.readers ?? [])] });
  return {
    provider,
    meter: provider.getMeter('test'),
    reader,
    value: (name, attributes) => metricValue(reader, name, attributes),
    histogram: (name, attributes) => histogramValue(reader, name, attributes),
  };
}

/**
 * Collects, and adds up the series of a counter or gauge that have at least the given attributes.
 * `name` is the instrument's, not Prometheus's. Returns `undefined` if no series matches, and
 * rejects if a callback failed.
 */
export async function metricValue(
  reader: Collectable,
  name: string,
  attributes: Attributes = {},
): Promise<number | undefined> {
  let total: number | undefined;
  for (const value of await matchingValues(reader, name, attributes)) {
    if (typeof value !== 'number')
      throw new TypeError(`"${name}" is a histogram; use histogramValue`);
    total = (total ?? 0) + value;
  }
  return total;
}

/** Like {@link metricValue}, for a histogram. */
export async function histogramValue(
  reader: Collectable,
  name: string,
  attributes: Attributes = {},
): Promise<HistogramValue | undefined> {
  let total: HistogramValue | undefined;
  for (const value of await matchingValues(reader, name, attributes)) {
    if (typeof value === 'number')
      throw new TypeError(`"${name}" is not a histogram; use metricValue`);
    total = {
      count: (total?.count ?? 0) + value.count,
      sum: (total?.sum ?? 0) + (value.sum ?? NaN),
    };
  }
  return total;
}

async function matchingValues(
  reader: Collectable,
  name: string,
  attributes: Attributes,
): Promise<PointValue[]> {
  const wanted = copyAttributes(attributes, (problem) => {
    throw new TypeError(problem);
  });
  const { resourceMetrics, errors } = await reader.collect();
  if (errors.length > 0)
    throw new AggregateError(errors, `the collection had errors: ${errors.map(String).join('; ')}`);
  const matches = (point: DataPoint<PointValue>): boolean =>
    wanted!.every(
      ([key, value]) =>
        Object.hasOwn(point.attributes, key) &&
        identityText(point.attributes[key] as AttributeValue) === identityText(value),
    );
  return resourceMetrics.scopeMetrics
    .flatMap(({ metrics }) => metrics.find(({ descriptor }) => descriptor.name === name) ?? [])
    .flatMap(({ dataPoints }): DataPoint<PointValue>[] => dataPoints)
    .filter(matches)
    .map(({ value }) => value);
}
