// The native form of a histogram: which families get it, and its fields.
import { FINE_ZERO_THRESHOLD } from '../../../store/aggregators/fine-buckets';
import { FineHistogramAggregator } from '../../../store/aggregators/histogram';
import { indexOfKey, type SparseBuckets } from '../../../store/aggregators/sparse-buckets';
import { eachRow, type Series } from '../../../store/series';
import type { ByteBuffer } from '../../../support/byte-buffer';
import type { Diagnostics } from '../../../support/diagnostics';
import type { Task } from '../../../support/task';
import type { Family } from '../../families/family';
import { beginField, endField, writeDouble, writeSigned, writeUnsigned } from './protobuf-wire';

// Field numbers of io.prometheus.client.
const HISTOGRAM = { schema: 5, zeroThreshold: 6, zeroCount: 7 } as const;
const NEGATIVE = { span: 9, delta: 10 } as const;
const POSITIVE = { span: 12, delta: 13 } as const;
const SPAN = { offset: 1, length: 2 } as const;

const MIN_SCHEMA = -4;
const MAX_SCHEMA = 8;

/** What the OpenTelemetry specification asks for an exponential histogram that has none. */
const EXPONENTIAL_ZERO_THRESHOLD = 1e-128;

/**
 * Whether the family's fine buckets hold all its measurements. One series whose buckets do not add
 * up fails the whole scrape, and Prometheus 2 lets the first series decide the form of them all.
 */
export function* hasAllFineBuckets(
  { name, groups }: Family,
  diagnostics: Diagnostics,
): Task<boolean> {
  const fine = groups.filter(({ series }) => series.aggregator instanceof FineHistogramAggregator);
  if (fine.length === 0) return false;
  let isWhole = fine.length === groups.length;
  for (const { series } of fine) {
    yield* eachRow(series, (row) => {
      isWhole &&= series.exponentials[row]!.count === series.aggregator.valueOrCount(series, row);
    });
  }
  if (!isWhole) {
    diagnostics.notice(
      'scrape',
      `"${name}" is written as a classic histogram only: some of its totals have no fine buckets, ` +
        'as they come from a producer, or from a cluster member without nativeHistograms or its archive',
    );
  }
  return isWhole;
}

export function nativeBucketsOf(series: Series, row: number): SparseBuckets {
  return series.exponentials[row]!.toSparse(MAX_SCHEMA);
}

/** False if no native schema is coarse enough. */
export function fitsNativeSchema({ schema, keys }: SparseBuckets): boolean {
  return schema >= MIN_SCHEMA || keys.every((key) => key === 0);
}

export function writeNativeBuckets(out: ByteBuffer, buckets: SparseBuckets, isFine: boolean): void {
  const { schema, keys, counts } = buckets;
  const negatives = keys.findLastIndex((key) => key < 0) + 1;
  const hasZero = keys[negatives] === 0;
  writeSigned(out, HISTOGRAM.schema, Math.max(schema, MIN_SCHEMA));
  writeDouble(
    out,
    HISTOGRAM.zeroThreshold,
    isFine ? FINE_ZERO_THRESHOLD : EXPONENTIAL_ZERO_THRESHOLD,
  );
  writeUnsigned(out, HISTOGRAM.zeroCount, hasZero ? counts[negatives]! : 0);
  // Each sign goes by ascending magnitude.
  writeSign(out, NEGATIVE, buckets, negatives - 1, -1);
  writeSign(out, POSITIVE, buckets, negatives + Number(hasZero), 1);
  // An empty span is how a histogram without buckets says that it is native.
  if (keys.length === Number(hasZero)) writeSpan(out, POSITIVE.span, 0, 0);
}

/** A span for each stretch of adjacent buckets, and each count less the one before. */
function writeSign(
  out: ByteBuffer,
  fields: { span: number; delta: number },
  { keys, counts }: SparseBuckets,
  first: number,
  step: 1 | -1,
): void {
  let afterLastSpan = 0;
  let previousCount = 0;
  for (let at = first; at >= 0 && at < keys.length;) {
    const start = indexOfKey(keys[at]!);
    let length = 0;
    for (; at >= 0 && at < keys.length && indexOfKey(keys[at]!) === start + length; at += step) {
      writeSigned(out, fields.delta, counts[at]! - previousCount);
      previousCount = counts[at]!;
      length++;
    }
    writeSpan(out, fields.span, start - afterLastSpan, length);
    afterLastSpan = start + length;
  }
}

function writeSpan(out: ByteBuffer, field: number, offset: number, length: number): void {
  const start = beginField(out, field);
  writeSigned(out, SPAN.offset, offset);
  writeUnsigned(out, SPAN.length, length);
  endField(out, start);
}
