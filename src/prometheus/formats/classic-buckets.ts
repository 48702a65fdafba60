import { bucketOf } from '../../store/aggregators/bucket-finder';
import { type BucketRun, stepsToFit } from '../../store/aggregators/exponential-counts';
import { ExplicitHistogramAggregator, FIRST_BUCKET } from '../../store/aggregators/histogram';
import { eachRow } from '../../store/series';
import type { Task } from '../../support/task';
import type { SeriesGroup } from '../families/family';

/** Each classic bucket is a series in Prometheus, so there are fewer than native ones. */
const MAX_CLASSIC_BUCKETS = 64;
const MAX_CLASSIC_SCALE = 3;

/** The bucket indexes that one sign uses, at `MAX_CLASSIC_SCALE`. */
class IndexRange {
  low = Infinity;
  high = -Infinity;

  include(run: BucketRun, scale: number): void {
    if (run.counts.length === 0) return;
    const factor = 2 ** (MAX_CLASSIC_SCALE - scale);
    this.low = Math.min(this.low, Math.floor(run.offset * factor));
    this.high = Math.max(this.high, Math.ceil((run.last + 1) * factor) - 1);
  }

  get stepsNeeded(): number {
    return this.low > this.high ? 0 : stepsToFit(this.low, this.high, MAX_CLASSIC_BUCKETS);
  }

  /** The magnitudes at the edges of its buckets, once the scale has dropped by `steps`. */
  edges(steps: number): number[] {
    if (this.low > this.high) return [];
    const low = this.low >> steps;
    return Array.from({ length: (this.high >> steps) - low + 2 }, (_, i) =>
      edge(low + i, MAX_CLASSIC_SCALE - steps),
    );
  }
}

/** 2^(i/8). Fractional powers differ between Node versions, and `le` must not. */
const EDGES_IN_OCTAVE = [
  1, 1.0905077326652577, 1.189207115002721, 1.2968395546510096, 1.4142135623730951,
  1.5422108254079407, 1.681792830507429, 1.8340080864093424,
];

function edge(index: number, scale: number): number {
  const eighths = index << (MAX_CLASSIC_SCALE - scale);
  return EDGES_IN_OCTAVE[eighths & 7]! * 2 ** (eighths >> 3);
}

/**
 * Rewrites a family's exponential histograms as explicit ones. All rows get the same bounds, so
 * that `sum by (le)` is right, and each bound is an edge in every row, so that counts are exact.
 */
export function* withClassicBuckets(groups: readonly SeriesGroup[]): Task<SeriesGroup[]> {
  const positive = new IndexRange();
  const negative = new IndexRange();
  let scale = MAX_CLASSIC_SCALE;
  for (const { series } of groups) {
    yield* eachRow(series, (row) => {
      const counts = series.exponentials[row]!;
      if (counts.hasBuckets) scale = Math.min(scale, counts.scale);
      positive.include(counts.positive, counts.scale);
      negative.include(counts.negative, counts.scale);
    });
  }
  const steps = Math.max(MAX_CLASSIC_SCALE - scale, positive.stepsNeeded, negative.stepsNeeded);
  scale = MAX_CLASSIC_SCALE - steps;
  const edges = [
    0,
    ...positive.edges(steps),
    ...negative.edges(steps).map((magnitude) => -magnitude),
  ];
  const aggregator = new ExplicitHistogramAggregator(
    [...new Set(edges)].filter(Number.isFinite).sort((a, b) => a - b),
  );

  const converted: SeriesGroup[] = [];
  for (const group of groups) {
    const { series } = group;
    const values = new Float64Array(series.rowCount * aggregator.width);
    yield* eachRow(series, (row) => {
      const add = (upper: number, count: number): void => {
        if (count > 0)
          values[row * aggregator.width + FIRST_BUCKET + bucketOf(aggregator.bounds, upper)]! +=
            count;
      };
      const counts = series.exponentials[row]!.copy(scale);
      values[row * aggregator.width] = series.values[row * series.aggregator.width]!;
      add(0, counts.zeroCount);
      counts.positive.counts.forEach((count, i) =>
        add(edge(counts.positive.offset + i + 1, scale), count),
      );
      counts.negative.counts.forEach((count, i) =>
        add(-edge(counts.negative.offset + i, scale), count),
      );
    });
    converted.push({ ...group, series: { ...series, aggregator, values } });
  }
  return converted;
}
