import { OVERFLOW_PAIRS } from '../../data/attributes';
import { copyAttributes, type ProblemListener } from '../../data/copy-attributes';
import { areBounds, type Exemplar, textOf } from '../../data/metric-data';
import type { Aggregator, Rows } from '../aggregators/aggregator';
import { aggregatorOf } from '../aggregators/by-kind';
import type { ExponentialBuckets } from '../aggregators/sparse-buckets';
import { GAUGE } from '../aggregators/scalar';
import { ensureCapacity } from '../columns';
import type { ExemplarSlots, Series } from '../series';
import { SeriesTable } from '../series-table';
import { toMillis } from './data-points';
import type { AnyPoint, PointCodec } from './point-codecs';

const MAX_EXPONENTIAL_BUCKETS = 4096;
const NO_BOUNDS: readonly number[] = [];

/** Puts one metric's points into columns by their bounds, which may differ from point to point. */
export class PointSorter {
  readonly byBounds = new Map<string, PointColumns>();
  hasDropped = false;

  private lastBounds: readonly number[] | undefined = undefined;
  private lastColumns: PointColumns | undefined = undefined;

  constructor(
    private readonly codec: PointCodec,
    private readonly earlier: readonly { readonly rows: SeriesTable }[],
    private readonly onProblem: ProblemListener,
  ) {}

  get isComplete(): boolean {
    return [...this.byBounds.values()].every((columns) => columns.isComplete);
  }

  add(points: readonly AnyPoint[], from: number, to: number): void {
    for (let i = from; i < to; i++) {
      const point = points[i]!;
      const columns = this.codec.isValid(point.value) ? this.columnsFor(point) : undefined;
      if (columns === undefined) this.hasDropped = true;
      else columns.add(point, this.onProblem);
    }
  }

  private columnsFor({ value }: AnyPoint): PointColumns | undefined {
    const bounds = this.codec.boundsOf?.(value) ?? NO_BOUNDS;
    if (bounds === this.lastBounds) return this.lastColumns;
    const key = bounds.join();
    let columns = this.byBounds.get(key);
    if (columns === undefined) {
      // The official SDK lets bounds repeat.
      const distinct = bounds.filter((bound, i) => i === 0 || bound !== bounds[i - 1]);
      if (!areBounds(distinct)) return undefined;
      const aggregator = aggregatorOf(this.codec.kind, distinct, MAX_EXPONENTIAL_BUCKETS);
      // Rows know nothing of bounds, so a table serves whichever set comes in its place.
      const rows = this.earlier[this.byBounds.size]?.rows;
      this.byBounds.set(key, (columns = new PointColumns(this.codec, aggregator, rows)));
    }
    this.lastBounds = bounds;
    return (this.lastColumns = columns);
  }
}

/**
 * One collection's points of one aggregator, as columns. It takes over the rows of the collection
 * before, so that known attributes are neither copied nor encoded again.
 */
class PointColumns implements Rows {
  values: Float64Array;
  readonly exponentials: ExponentialBuckets[] = [];
  private startTimes: Float64Array;
  private hasPoint: Uint8Array;
  private exemplars: Map<number, ExemplarSlots> | undefined = undefined;
  private size = 0;

  constructor(
    private readonly codec: PointCodec,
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

    this.codec.addToRow(this, row, value);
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
  codec: PointCodec,
  points: readonly AnyPoint[],
  last: Series,
  { index }: SeriesTable,
): Series | undefined {
  const { width, bounds, exponential } = last.aggregator;
  if (points.length !== last.rowCount || exponential || last.exemplars) return undefined;
  const values = new Float64Array(points.length * width);
  const series = { ...last, values };
  for (let row = 0; row < points.length; row++) {
    const { attributes, value, startTime, exemplars } = points[row]!;
    if (exemplars !== undefined || !codec.isValid(value) || index.find(attributes) !== row)
      return undefined;
    const start = toMillis(startTime);
    if (start !== series.startTimes[row]) {
      if (series.startTimes === last.startTimes) series.startTimes = last.startTimes.slice();
      series.startTimes[row] = start;
    }
    if (typeof value === 'number') {
      values[row] = value;
    } else {
      if (!areEqual(codec.boundsOf?.(value) ?? NO_BOUNDS, bounds)) return undefined;
      last.aggregator.start(values, row * width);
      codec.addToRow(series, row, value);
    }
  }
  return series;
}

function areEqual(a: readonly number[], b: readonly number[]): boolean {
  for (let i = 0; i < a.length; i++) if (a[i] !== b[i]) return false;
  return a.length === b.length;
}
