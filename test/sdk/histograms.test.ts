import { AggregationType } from 'meterline';
import { seededRandom } from '../support/random';
import { withReader } from '../support/setup';

const { EXPLICIT_BUCKET_HISTOGRAM, EXPONENTIAL_HISTOGRAM } = AggregationType;
const SPEC_BOUNDS = [0, 5, 10, 25, 50, 75, 100, 250, 500, 750, 1000, 2500, 5000, 7500, 10000];
const advice = (explicitBucketBoundaries) => ({ advice: { explicitBucketBoundaries } });

async function histogramOf(
  values: number[],
  { options = {}, aggregation = undefined as any, create = 'createHistogram' } = {},
) {
  const { meter, points, problems } = withReader({ views: [{ instrumentName: 'm', aggregation }] });
  const instrument = meter[create]('m', options);
  for (const value of values) instrument.record(value);
  return { ...(await points('m'))[0].value, problems };
}

describe('explicit buckets', () => {
  test.each([
    ['by default', {}, undefined, SPEC_BOUNDS, 0],
    [
      'for seconds',
      { unit: 's' },
      undefined,
      [0.005, 0.01, 0.025, 0.05, 0.075, 0.1, 0.25, 0.5, 0.75, 1, 2.5, 5, 7.5, 10],
      0,
    ],
    ['from advice', advice([1, 2]), undefined, [1, 2], 0],
    ['from empty advice', advice([]), undefined, [], 0],
    ['from unsorted advice', advice([2, 1, 2]), undefined, [1, 2], 1],
    ['despite invalid advice', advice([1, NaN]), undefined, SPEC_BOUNDS, 1],
    ['from advice under a default view', advice([1]), { type: AggregationType.DEFAULT }, [1], 0],
    [
      'from a view, not advice',
      advice([1]),
      { type: EXPLICIT_BUCKET_HISTOGRAM, options: { boundaries: [Infinity, 9, 3] } },
      [3, 9],
      0,
    ],
    [
      'from a view without bounds',
      advice([1]),
      { type: EXPLICIT_BUCKET_HISTOGRAM },
      SPEC_BOUNDS,
      0,
    ],
  ])('bounds %s', async (_, options, aggregation, bounds, reports) => {
    const { buckets, problems } = await histogramOf([1], { options, aggregation });
    expect([buckets.boundaries, problems.length]).toEqual([bounds, reports]);
  });

  test.each([0, 1, 2, 3, 4, 7, 8, 31, 100])(
    'with %d bounds a bucket includes its upper bound only',
    async (size) => {
      const bounds = Array.from({ length: size }, (_, i) => i + 1);
      const { buckets } = await histogramOf(
        [0.5, ...bounds.flatMap((bound) => [bound, bound + 0.5])],
        { options: advice(bounds) },
      );
      expect(buckets.counts).toEqual([...bounds.map(() => 2), 1]);
    },
  );

  test('a negative bound lets negative values in', async () => {
    expect(await histogramOf([-5, 3], { options: advice([-1, 0]) })).toMatchObject({
      buckets: { counts: [1, 0, 1] },
      sum: -2,
      min: -5,
      max: 3,
      problems: [],
    });
  });

  test('min and max are optional', async () => {
    const aggregation = { type: EXPLICIT_BUCKET_HISTOGRAM, options: { recordMinMax: false } };
    expect(await histogramOf([1], { aggregation })).toMatchObject({
      count: 1,
      min: undefined,
      max: undefined,
    });
  });

  test('a histogram of a gauge has no sum and takes no NaN', async () => {
    const aggregation = { type: EXPLICIT_BUCKET_HISTOGRAM };
    expect(await histogramOf([-1, NaN, 2], { aggregation, create: 'createGauge' })).toMatchObject({
      count: 2,
      sum: undefined,
      min: -1,
    });
  });
});

describe('exponential buckets', () => {
  const exponential = (values: number[], options = {}) =>
    histogramOf(values, { aggregation: { type: EXPONENTIAL_HISTOGRAM, options } });

  test('a power of two is the top of its bucket, on either side of zero', async () => {
    expect(await exponential([1, 2, 3, 4, 0, -8], { maxScale: 0 })).toMatchObject({
      scale: 0,
      count: 6,
      sum: 2,
      min: -8,
      max: 4,
      zeroCount: 1,
      positive: { offset: -1, bucketCounts: [1, 1, 2] },
      negative: { offset: 2, bucketCounts: [1] },
    });
  });

  test('the scale starts at 20 and drops only as far as needed', async () => {
    expect((await exponential([3])).scale).toBe(20);
    expect(await exponential([1, 2, 4], { maxSize: 5 })).toMatchObject({
      scale: 1,
      positive: { offset: -1, bucketCounts: [1, 0, 1, 0, 1] },
    });
  });

  test('the whole range of doubles fits two buckets', async () => {
    expect(await exponential([Number.MIN_VALUE, Number.MAX_VALUE], { maxSize: 2 })).toMatchObject({
      scale: -10,
      positive: { offset: -1, bucketCounts: [1, 1] },
    });
  });

  test.each([2, 20, 160])(
    'after any rescaling to %d buckets, each value lies in its bucket',
    async (maxSize) => {
      const random = seededRandom(maxSize);
      const values = Array.from(
        { length: 500 },
        (_, i) => 2 ** ((random.next() - 0.5) * i * 0.1) * 3,
      );
      const { scale, positive } = await exponential(values, { maxSize });
      const edge = (index: number) => 2 ** (index / 2 ** scale);
      const expected = positive.bucketCounts.map(
        (_, i) =>
          values.filter(
            (value) => value > edge(positive.offset + i) && value <= edge(positive.offset + i + 1),
          ).length,
      );
      expect(positive.bucketCounts).toEqual(expected);
      expect(expected.reduce((a, b) => a + b)).toBe(500);
      expect(expected.length).toBeLessThanOrEqual(maxSize);
    },
  );
});
