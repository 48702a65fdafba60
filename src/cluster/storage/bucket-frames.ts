// The buckets that commit fd4e420 does not know: fine buckets, and the classic buckets of an
// exponential histogram. They follow the last metric of a file, where that release stops reading.
//
// A JSON frame lists the series frames that have some, by their position in the file. Each then has:
// - for fine buckets, four columns: each row's schema and number of buckets, then all keys and counts;
// - for an exponential histogram, its values again, with the classic counts.
import { FINE_SCHEMA } from '../../store/aggregators/fine-buckets';
import {
  addClassicCounts,
  countsOf,
  ExponentialHistogramAggregator,
  FineHistogramAggregator,
  FIRST_BUCKET,
  POWER_OF_TWO_BOUNDS,
} from '../../store/aggregators/histogram';
import { SparseBuckets } from '../../store/aggregators/sparse-buckets';
import { eachRow, type Series } from '../../store/series';
import { inBatches, type Task } from '../../support/task';
import type { FrameReader, FrameWriter } from './frames';

type Listed = [position: number, bounds: readonly number[]];

const BATCH_ROWS = 16;

/** An exponential histogram's own frames have only its sum, minimum and maximum. */
export function* withoutClassicCounts(series: Series): Task<Float64Array> {
  const values = new Float64Array(series.rowCount * FIRST_BUCKET);
  yield* copyRowStarts(series, series.aggregator.width, values, FIRST_BUCKET);
  return values;
}

export function* encodeBuckets(frames: FrameWriter, all: readonly Series[]): Task {
  const listed = all.flatMap(({ aggregator }, position): Listed[] =>
    aggregator.exponential ? [[position, aggregator.bounds]] : [],
  );
  if (listed.length === 0) return;
  frames.json({ buckets: listed });
  for (const [position] of listed) {
    const series = all[position]!;
    if (series.aggregator instanceof FineHistogramAggregator) yield* encodeFine(frames, series);
    else yield* frames.column(series.values, series.rowCount * series.aggregator.width);
  }
}

/** Returns `all` with their buckets. Classic counts that were not stored are derived. */
export function* decodeBuckets(frames: FrameReader, all: readonly Series[]): Task<Series[]> {
  const { buckets = [] } = frames.isAtEnd ? {} : (frames.json() as { buckets?: Listed[] });
  const boundsByPosition = new Map(buckets);
  const completed: Series[] = [];
  for (const [position, series] of all.entries()) {
    const bounds = boundsByPosition.get(position);
    if (series.aggregator.kind !== 'exponential')
      completed.push(bounds ? yield* decodeFine(frames, series) : series);
    else if (bounds) completed.push(withBounds(series, bounds, frames.column(Float64Array)));
    else completed.push(yield* withDerivedCounts(series));
  }
  return completed;
}

function* encodeFine(frames: FrameWriter, { exponentials, rowCount }: Series): Task {
  const rows: SparseBuckets[] = [];
  const schemas = new Int32Array(rowCount);
  const lengths = new Int32Array(rowCount);
  let total = 0;
  const sortRows = (from: number, to: number): void => {
    for (let row = from; row < to; row++) {
      const buckets = (rows[row] = exponentials[row]!.toSparse(FINE_SCHEMA));
      schemas[row] = buckets.schema;
      total += lengths[row] = buckets.keys.length;
    }
  };
  yield* inBatches(rowCount, sortRows, BATCH_ROWS);
  const keys = new Int32Array(total);
  const counts = new Float64Array(total);
  let at = 0;
  const copyRows = (from: number, to: number): void => {
    for (let row = from; row < to; at += lengths[row++]!) {
      keys.set(rows[row]!.keys, at);
      counts.set(rows[row]!.counts, at);
    }
  };
  yield* inBatches(rowCount, copyRows, BATCH_ROWS);
  for (const column of [schemas, lengths, keys, counts])
    yield* frames.column(column, column.length);
}

function* decodeFine(frames: FrameReader, series: Series): Task<Series> {
  const schemas = frames.column(Int32Array);
  const lengths = frames.column(Int32Array);
  const keys = frames.column(Int32Array);
  const counts = frames.column(Float64Array);
  const exponentials: SparseBuckets[] = [];
  let at = 0;
  const readRows = (from: number, to: number): void => {
    for (let row = from; row < to; row++) {
      const ownKeys: number[] = [];
      const ownCounts: number[] = [];
      for (const end = at + lengths[row]!; at < end; at++) {
        ownKeys.push(keys[at]!);
        ownCounts.push(counts[at]!);
      }
      exponentials.push(new SparseBuckets(schemas[row]!, ownKeys, ownCounts));
    }
  };
  yield* inBatches(series.rowCount, readRows, BATCH_ROWS);
  return {
    ...series,
    aggregator: new FineHistogramAggregator(series.aggregator.bounds),
    exponentials,
  };
}

function withBounds(series: Series, bounds: readonly number[], values: Float64Array): Series {
  const { maxSize, maxScale } = series.aggregator.exponential!;
  return {
    ...series,
    aggregator: new ExponentialHistogramAggregator(bounds, maxSize, maxScale),
    values,
  };
}

function* withDerivedCounts(stored: Series): Task<Series> {
  const width = FIRST_BUCKET + POWER_OF_TWO_BOUNDS.length + 1;
  const series = withBounds(stored, POWER_OF_TWO_BOUNDS, new Float64Array(stored.rowCount * width));
  yield* copyRowStarts(stored, FIRST_BUCKET, series.values, width);
  yield* eachRow(series, (row) => addClassicCounts(series, row, countsOf(series, row)));
  return series;
}

/** Copies each row's sum, minimum and maximum to rows of another width. */
function copyRowStarts(
  source: Series,
  sourceWidth: number,
  target: Float64Array,
  width: number,
): Task {
  return inBatches(source.rowCount, (from, to) => {
    for (let row = from; row < to; row++)
      for (let i = 0; i < FIRST_BUCKET; i++)
        target[row * width + i] = source.values[row * sourceWidth + i]!;
  });
}
