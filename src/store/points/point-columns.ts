import { OVERFLOW_PAIRS } from '../../data/attributes';
import {
  type Exemplar,
  type ExponentialHistogram,
  type Histogram,
  textOf,
} from '../../data/metric-data';
import { copyAttributes, type ProblemListener } from '../../data/copy-attributes';
import type { Aggregator } from '../aggregators/aggregator';
import { FIRST_BUCKET } from '../aggregators/histogram';
import { GAUGE } from '../aggregators/scalar';
import { ensureCapacity } from '../columns';
import { BucketRun, ExponentialCounts } from '../aggregators/exponential-counts';
import type { ExemplarSlots, Series } from '../series';
import { SeriesTable } from '../series-table';
import { type AnyPoint, isValid, toMillis } from './point-values';

/**
 * One collection's points of one aggregator, as columns. It takes over the rows of the collection
 * before, so that known attributes are neither copied nor encoded again.
 */
export class PointColumns {
  private values: Float64Array;
  private startTimes: Float64Array;
  private hasPoint: Uint8Array;
  private readonly exponentials: ExponentialCounts[] = [];
  private exemplars: Map<number, ExemplarSlots> | undefined = undefined;
  private size = 0;

  constructor(
    readonly aggregator: Aggregator,
    readonly rows = new SeriesTable(GAUGE),
  ) {
    this.values = new Float64Array(rows.size * aggregator.width);
    this.startTimes = new Float64Array(rows.size);
    this.hasPoint = new Uint8Array(rows.size);
  }

  /** False if a row that was taken over got no point. `series` would show it as zero. */
  get isComplete(): boolean {
    return this.size === this.rows.size;
  }

  series(): Series {
    const { aggregator, values, startTimes, exponentials, exemplars } = this;
    return { ...this.rows.view(), aggregator, values, startTimes, exponentials, exemplars };
  }

  /** Takes a valid point. Those with equal attributes add up; of a gauge's, the last wins. */
  add(point: AnyPoint, onProblem: ProblemListener): void {
    const { attributes, value, exemplars } = point;
    let row = this.rows.index.find(attributes);
    if (row < 0) row = this.rows.rowOf(copyAttributes(attributes, onProblem) ?? OVERFLOW_PAIRS, 0);
    if (this.hasPoint[row] !== 1) this.start(row, toMillis(point.startTime));

    const { kind, width } = this.aggregator;
    if (kind === 'gauge') this.values[row] = value as number;
    else if (kind === 'histogram') addHistogram(this.values, row * width, value as Histogram);
    else if (kind === 'exponential') this.addExponential(row, value as ExponentialHistogram);
    else this.values[row]! += value as number;
    if (exemplars?.length) this.setExemplars(row, exemplars, onProblem);
  }

  private start(row: number, startTime: number): void {
    const { aggregator } = this;
    const { width } = aggregator;
    if (row >= this.hasPoint.length) {
      this.hasPoint = ensureCapacity(this.hasPoint, row + 1);
      this.values = ensureCapacity(this.values, this.hasPoint.length * width);
      this.startTimes = ensureCapacity(this.startTimes, this.hasPoint.length);
    }
    this.size++;
    this.hasPoint[row] = 1;
    this.startTimes[row] = startTime;
    aggregator.start(this.values, row * width);
    const exponential = aggregator.newExponential();
    if (exponential !== undefined) this.exponentials[row] = exponential;
  }

  private addExponential(row: number, value: ExponentialHistogram): void {
    const [positive, negative] = [value.positive, value.negative].map(
      (run) => new BucketRun(run.offset, run.bucketCounts),
    );
    this.values[row * this.aggregator.width]! += sumOf(value);
    this.exponentials[row]!.merge(
      new ExponentialCounts(value.scale, value.zeroCount, positive, negative),
      this.aggregator.exponential!.maxSize,
    );
  }

  private setExemplars(row: number, given: readonly Exemplar[], onProblem: ProblemListener): void {
    const slots = given
      .filter(({ value }) => Number.isFinite(value))
      .map((exemplar) => ({
        value: exemplar.value,
        time: toMillis(exemplar.timestamp),
        traceId: textOf(exemplar.traceId) || undefined,
        spanId: textOf(exemplar.spanId) || undefined,
        attributes: copyAttributes(exemplar.filteredAttributes, onProblem) ?? [],
      }));
    if (slots.length > 0) (this.exemplars ??= new Map()).set(row, slots);
  }
}

/**
 * `last` with the numbers of `points`, or `undefined` unless those have its very rows, in order, and
 * its bounds. That is the usual case, and a scrape's code is too cold to afford more.
 */
export function withValuesOf(
  points: readonly AnyPoint[],
  last: Series,
  { index }: SeriesTable,
): Series | undefined {
  const { kind, width, bounds, exponential } = last.aggregator;
  if (points.length !== last.rowCount || exponential || last.exemplars) return undefined;
  const values = new Float64Array(points.length * width);
  let { startTimes } = last;
  for (let row = 0; row < points.length; row++) {
    const { attributes, value, startTime, exemplars } = points[row]!;
    if (exemplars !== undefined || !isValid(kind, value) || index.find(attributes) !== row)
      return undefined;
    const start = toMillis(startTime);
    if (start !== startTimes[row]) {
      if (startTimes === last.startTimes) startTimes = startTimes.slice();
      startTimes[row] = start;
    }
    if (typeof value === 'number') {
      values[row] = value;
    } else {
      if (!areEqual((value as Histogram).buckets.boundaries, bounds)) return undefined;
      last.aggregator.start(values, row * width);
      addHistogram(values, row * width, value as Histogram);
    }
  }
  return { ...last, values, startTimes };
}

function areEqual(a: readonly number[], b: readonly number[]): boolean {
  for (let i = 0; i < a.length; i++) if (a[i] !== b[i]) return false;
  return a.length === b.length;
}

/** The buckets of a repeated bound become one. */
function addHistogram(values: Float64Array, start: number, histogram: Histogram): void {
  const { boundaries, counts } = histogram.buckets;
  values[start]! += sumOf(histogram);
  let at = start + FIRST_BUCKET;
  values[at]! += counts[0]!;
  for (let i = 1; i < counts.length; i++) {
    if (boundaries[i] !== boundaries[i - 1]) at++;
    values[at]! += counts[i]!;
  }
}

function sumOf({ sum }: { sum?: unknown }): number {
  return typeof sum === 'number' ? sum : NaN;
}
