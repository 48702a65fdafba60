// Format 1 of members' files and the archive. Attribute values are stored as their label text,
// since all that is ever made of them is a scrape. A change here needs a new format version,
// but for what earlier releases pass over: a new optional field of a header, and frames after the
// last metric (see bucket-frames.ts).
import { type AttributeValue, labelText } from '../../data/attributes';
import { attributesOf } from '../../data/resource';
import { DOUBLE } from '../../data/metric-data';
import { checkedPairs } from '../../prometheus/naming/labels';
import type { Kind } from '../../store/aggregators/aggregator';
import { aggregatorOf } from '../../store/aggregators/by-kind';
import { BucketRun, ExponentialCounts } from '../../store/aggregators/exponential-counts';
import { countsOf, DEFAULT_MAX_SCALE, DEFAULT_MAX_SIZE } from '../../store/aggregators/histogram';
import { PairDictionary } from '../../store/lookup/pair-dictionary';
import { type ExemplarSlots, exemplarsOfRow, type Series } from '../../store/series';
import { externalInfo } from '../../store/snapshot';
import type { Task } from '../../support/task';
import { decodeBuckets, encodeBuckets, withoutClassicCounts } from './bucket-frames';
import { FrameReader, type FrameWriter } from './frames';
import { type Origin, type Stored, type StoredMetric, type TextPair, textPairs } from './records';

interface MetricFrame {
  origin: Origin;
  name: string;
  description: string;
  unit: string;
  scope: [name: string, version: string, schemaUrl: string, attributes: TextPair[]];
  /** Whether the metric is untranslated. */
  verbatim: boolean;
  /** JSON writes infinity as null. */
  limit: number | null;
  ttlMillis: number | null;
  overflowed: number;
  /** How many series frames of removed totals follow the metric's own. */
  retiredCount: number;
}

interface SeriesFrame {
  shape: [kind: Kind, bounds: readonly number[], maxSize: number, maxScale: number];
  rowCount: number;
  size: number;
  pairCount: number;
  exemplarRowCount: number;
}

type ExponentialItem = [
  scale: number,
  zeroCount: number,
  positiveOffset: number,
  positive: number[],
  negativeOffset: number,
  negative: number[],
];
type ExemplarItem = [
  row: number,
  exemplars: [
    value: number,
    time: number,
    traceId: string,
    spanId: string,
    attributes: TextPair[],
  ][],
];

export function* encode(frames: FrameWriter, { header, metrics }: Stored<unknown>): Task {
  frames.json({ header, metricCount: metrics.length });
  for (const { origin, info, overflowed, series, removedTotals = [] } of metrics) {
    const { descriptor, scope, untranslated, limit, ttlMillis } = info;
    frames.json({
      origin,
      name: descriptor.name,
      description: descriptor.description,
      unit: descriptor.unit,
      scope: [
        scope.name,
        scope.version ?? '',
        scope.schemaUrl ?? '',
        textPairs(checkedPairs(scope.attributes)),
      ],
      verbatim: untranslated,
      limit,
      ttlMillis,
      overflowed,
      retiredCount: removedTotals.length,
    } satisfies MetricFrame);
    for (const one of [series, ...removedTotals]) yield* encodeSeries(frames, one);
  }
  yield* encodeBuckets(
    frames,
    metrics.flatMap(({ series, removedTotals = [] }) => [series, ...removedTotals]),
  );
}

export function* decode<Header>(file: Buffer): Task<Stored<Header>> {
  const frames = yield* FrameReader.open(file);
  const { header, metricCount } = frames.json() as { header: Header; metricCount: number };
  const heads: (Omit<StoredMetric, 'series'> & { seriesCount: number })[] = [];
  const stored: Series[] = [];
  while (heads.length < metricCount) {
    const frame = frames.json() as MetricFrame;
    const { origin, name, description, unit, verbatim, overflowed } = frame;
    const [scopeName, version, schemaUrl, attributes] = frame.scope;
    const scope = { name: scopeName, version, schemaUrl, attributes: attributesOf(attributes) };
    const info = {
      ...externalInfo({ name, description, unit, valueType: DOUBLE }, scope, verbatim),
      limit: frame.limit ?? Infinity,
      ttlMillis: frame.ttlMillis ?? Infinity,
    };
    const seriesCount = 1 + frame.retiredCount;
    for (let i = 0; i < seriesCount; i++) stored.push(yield* decodeSeries(frames));
    heads.push({ origin, info, overflowed, seriesCount });
    yield;
  }
  const all = yield* decodeBuckets(frames, stored);
  let at = 0;
  const metrics = heads.map(({ origin, info, overflowed, seriesCount }): StoredMetric => {
    const [series, ...removedTotals] = all.slice(at, (at += seriesCount));
    return { origin, info, overflowed, series: series!, removedTotals };
  });
  return { header, metrics };
}

function* encodeSeries(frames: FrameWriter, series: Series): Task {
  const { aggregator, rowCount, size, pairs, pairCount } = series;
  const { kind, bounds, exponential } = aggregator;
  const isExponential = kind === 'exponential';
  const exemplarRows = [...(series.exemplars?.keys() ?? [])].filter((row) => row < rowCount);
  frames.json({
    shape: [
      kind,
      isExponential ? [] : bounds,
      exponential?.maxSize ?? DEFAULT_MAX_SIZE,
      exponential?.maxScale ?? DEFAULT_MAX_SCALE,
    ],
    rowCount,
    size,
    pairCount,
    exemplarRowCount: exemplarRows.length,
  } satisfies SeriesFrame);

  yield* frames.list(pairCount, (pair): TextPair => [
    pairs.keys[pair]!,
    labelText(pairs.values[pair] as AttributeValue),
  ]);
  yield* frames.column(series.starts, rowCount + 1);
  yield* frames.column(series.pairIds, series.starts[rowCount]!);
  const values = isExponential ? yield* withoutClassicCounts(series) : series.values;
  yield* frames.column(values, rowCount * aggregator.width);
  for (const column of [series.removed, series.residuals, series.startTimes, series.lastSeen])
    yield* frames.column(column, rowCount);

  yield* frames.list(isExponential ? rowCount : 0, (row): ExponentialItem => {
    const { scale, zeroCount, positive, negative } = countsOf(series, row);
    return [scale, zeroCount, positive.offset, positive.counts, negative.offset, negative.counts];
  });
  yield* frames.list(exemplarRows.length, (i): ExemplarItem => [
    exemplarRows[i]!,
    exemplarsOfRow(series, exemplarRows[i]!).map(
      ({ value, time, traceId = '', spanId = '', attributes }) => [
        value,
        time,
        traceId,
        spanId,
        textPairs(attributes),
      ],
    ),
  ]);
}

/** An exponential histogram's values are of no use until `decodeBuckets` has completed them. */
function* decodeSeries(frames: FrameReader): Task<Series> {
  const { shape, rowCount, size, pairCount, exemplarRowCount } = frames.json() as SeriesFrame;
  const aggregator = aggregatorOf(...shape);
  const pairs = new PairDictionary();
  yield* frames.list(pairCount, (item) => pairs.appendUnindexed(...(item as TextPair)));
  const columns = {
    starts: frames.column(Int32Array),
    pairIds: frames.column(Int32Array),
    values: frames.column(Float64Array),
    removed: frames.column(Uint8Array),
    residuals: frames.column(Float64Array),
    startTimes: frames.column(Float64Array),
    lastSeen: frames.column(Float64Array),
  };

  const exponentials: ExponentialCounts[] = [];
  yield* frames.list(aggregator.exponential ? rowCount : 0, (item) => {
    const [scale, zeroCount, positiveOffset, positive, negativeOffset, negative] =
      item as ExponentialItem;
    exponentials.push(
      new ExponentialCounts(
        scale,
        zeroCount,
        new BucketRun(positiveOffset, positive),
        new BucketRun(negativeOffset, negative),
      ),
    );
  });
  const exemplars = exemplarRowCount === 0 ? undefined : new Map<number, ExemplarSlots>();
  yield* frames.list(exemplarRowCount, (item) => {
    const [row, list] = item as ExemplarItem;
    exemplars!.set(
      row,
      list.map(([value, time, traceId, spanId, attributes]) => ({
        value,
        time,
        traceId: traceId || undefined,
        spanId: spanId || undefined,
        attributes,
      })),
    );
  });
  return { aggregator, rowCount, size, pairs, pairCount, ...columns, exponentials, exemplars };
}
