import type { SparseBuckets } from '../../../store/aggregators/sparse-buckets';
import { ByteBuffer } from '../../../support/byte-buffer';
import type { SeriesGroup } from '../../families/family';
import { exemplarLabels, hasTime } from '../../naming/labels';
import type { PairBytes, RowWriter } from '../row-labels';

import * as histogram from '../../../store/aggregators/histogram';
import { FIRST_QUANTILE, SUMMARY_COUNT } from '../../../store/aggregators/summary';
import * as layout from '../../../store/series';
import { fitsNativeSchema, nativeBucketsOf, writeNativeBuckets } from './native-buckets';
import * as wire from './protobuf-wire';

// Local constants, because V8 folds these into the loops and cannot fold imports.
const { FIRST_BUCKET } = histogram;
const { beginField, endField, writeDouble, writeString, writeTimestamp, writeUnsigned } = wire;

// Field numbers of io.prometheus.client.
const FAMILY_METRIC = 4;
const LABEL = { field: 1, name: 1, value: 2 } as const;
const METRIC = { gauge: 2, counter: 3, summary: 4, histogram: 7 } as const;
const SCALAR = { value: 1, exemplar: 2, start: 3 } as const;
const SUMMARY = { count: 1, sum: 2, quantile: 3, start: 4 } as const;
const QUANTILE = { quantile: 1, value: 2 } as const;
const HISTOGRAM = {
  count: 1,
  sum: 2,
  bucket: 3,
  start: 15,
  exemplars: 16,
} as const;
const BUCKET = { count: 1, bound: 2, exemplar: 3 } as const;
const EXEMPLAR = { value: 2, time: 3 } as const;

export function writeLabelPair(out: ByteBuffer, name: string, value: string): void {
  const start = beginField(out, LABEL.field);
  writeString(out, LABEL.name, name);
  writeString(out, LABEL.value, value);
  endField(out, start);
}

/** Writes each row of a group as a `Metric`. A row produces the same bytes every time. */
export class ProtobufRows implements RowWriter {
  /** Histograms left out because no native schema is coarse enough for them. */
  droppedRows = 0;

  private readonly series: layout.Series;
  private readonly constant = new ByteBuffer(0);
  /** Exemplars go on changing during a scrape, so each row's are copied once. */
  private readonly exemplarsSeen = new Map<number, layout.SampledMeasurement[]>();

  /** `isNative` adds a histogram's native form to its classic one. */
  constructor(
    public out: ByteBuffer,
    private readonly isNative: boolean,
    private readonly group: SeriesGroup,
    private readonly pairs: PairBytes,
  ) {
    this.series = group.series;
    for (const [name, value] of group.constant) writeLabelPair(this.constant, name, value);
  }

  writeRow(row: number): void {
    const { out, series, constant } = this;
    const native = this.isNative ? nativeBucketsOf(series, row) : undefined;
    if (native !== undefined && !fitsNativeSchema(native)) {
      this.droppedRows++;
      return;
    }
    const metric = beginField(out, FAMILY_METRIC);
    this.pairs.writeRow(out, series, row);
    out.writeRange(constant, 0, constant.length);
    this.writeValue(row, native);
    endField(out, metric);
  }

  private writeValue(row: number, native: SparseBuckets | undefined): void {
    switch (this.series.aggregator.type) {
      case 'counter':
        return this.writeCounter(row);
      case 'gauge':
        return this.writeGauge(row);
      case 'histogram':
        return this.writeHistogram(row, native);
      case 'summary':
        return this.writeSummary(row);
    }
  }

  private writeGauge(row: number): void {
    const start = beginField(this.out, METRIC.gauge);
    writeDouble(this.out, SCALAR.value, this.series.values[row]!);
    endField(this.out, start);
  }

  private writeCounter(row: number): void {
    const { out, series } = this;
    const start = beginField(out, METRIC.counter);
    writeDouble(out, SCALAR.value, series.values[row]!);
    this.writeExemplar(SCALAR.exemplar, this.exemplarsOf(row)?.at(-1));
    writeTimestamp(out, SCALAR.start, series.startTimes[row]!);
    endField(out, start);
  }

  private writeSummary(row: number): void {
    const { out } = this;
    const { values, aggregator, startTimes } = this.series;
    const at = row * aggregator.width;
    const start = beginField(out, METRIC.summary);
    writeUnsigned(out, SUMMARY.count, values[at + SUMMARY_COUNT]!);
    writeDouble(out, SUMMARY.sum, values[at]!);
    aggregator.bounds.forEach((quantile, i) => {
      const field = beginField(out, SUMMARY.quantile);
      writeDouble(out, QUANTILE.quantile, quantile);
      writeDouble(out, QUANTILE.value, values[at + FIRST_QUANTILE + i]!);
      endField(out, field);
    });
    writeTimestamp(out, SUMMARY.start, startTimes[row]!);
    endField(out, start);
  }

  private writeHistogram(row: number, native: SparseBuckets | undefined): void {
    const { out, series } = this;
    const start = beginField(out, METRIC.histogram);
    const count = this.writeClassicBuckets(row);
    if (native !== undefined) {
      writeNativeBuckets(out, native, series.aggregator.kind === 'histogram');
      for (const exemplar of this.exemplarsOf(row)?.filter(hasTime) ?? [])
        this.writeExemplar(HISTOGRAM.exemplars, exemplar);
    }
    writeUnsigned(out, HISTOGRAM.count, count);
    writeDouble(out, HISTOGRAM.sum, series.values[row * series.aggregator.width]!);
    writeTimestamp(out, HISTOGRAM.start, series.startTimes[row]!);
    endField(out, start);
  }

  /** Returns the count. */
  private writeClassicBuckets(row: number): number {
    const { values, aggregator } = this.series;
    const { bounds } = aggregator;
    const exemplars = layout.latestByBucket(this.exemplarsOf(row), bounds);
    const first = row * aggregator.width + FIRST_BUCKET;
    let count = 0;
    for (let i = 0; i <= bounds.length; i++) {
      count += values[first + i]!;
      this.writeBucket(i < bounds.length ? bounds[i]! : Infinity, count, exemplars?.[i]);
    }
    return count;
  }

  private writeBucket(
    bound: number,
    count: number,
    exemplar: layout.SampledMeasurement | undefined,
  ): void {
    const { out } = this;
    const start = beginField(out, HISTOGRAM.bucket);
    writeUnsigned(out, BUCKET.count, count);
    writeDouble(out, BUCKET.bound, bound);
    this.writeExemplar(BUCKET.exemplar, exemplar);
    endField(out, start);
  }

  private exemplarsOf(row: number): layout.SampledMeasurement[] | undefined {
    if (this.series.exemplars === undefined) return undefined;
    let seen = this.exemplarsSeen.get(row);
    if (seen === undefined) {
      seen = layout.exemplarsOfRow(this.series, row).map((exemplar) => ({ ...exemplar }));
      this.exemplarsSeen.set(row, seen);
    }
    return seen;
  }

  private writeExemplar(field: number, exemplar: layout.SampledMeasurement | undefined): void {
    if (exemplar === undefined) return;
    const { out } = this;
    const start = beginField(out, field);
    for (const [name, value] of exemplarLabels(exemplar, this.group.exemplarNameOf))
      writeLabelPair(out, name, value);
    writeDouble(out, EXEMPLAR.value, exemplar.value);
    if (hasTime(exemplar)) writeTimestamp(out, EXEMPLAR.time, exemplar.time);
    endField(out, start);
  }
}
