import { textOf } from '../../data/checks';
import { copyAttributes, type ProblemListener } from '../../data/copy-attributes';
import {
  AggregationTemporality,
  type Histogram,
  type InstrumentationScope,
  type MetricData,
  type MetricDescriptor,
  type ScopeMetrics,
} from '../../data/metric-data';
import { attributesOf } from '../../data/resource';
import type { Diagnostics } from '../../support/diagnostics';
import type { Task } from '../../support/task';
import type { Kind, Shape } from '../series';
import type { SeriesTable } from '../series-table';
import { externalInfo, type MetricInfo, type MetricSnapshot } from '../snapshot';
import { PointColumns } from './point-columns';
import { type AnyPoint, isValid, kindOf, shapeWith } from './point-values';

/** Points to convert between two yields. */
const BATCH_POINTS = 128;

const NO_BOUNDS: readonly number[] = [];

/** What is kept of a metric from one collection to the next. */
interface Known {
  readonly info: MetricInfo;
  readonly kind: Kind;
  /** By the text of the bounds. */
  readonly tables: ReadonlyMap<string, { readonly shape: Shape; readonly rows: SeriesTable }>;
}

/**
 * Turns the collections of one source into columns. A source that keeps its descriptor objects, as
 * the SDKs do, keeps its rows, and with them the labels that scrapes have encoded.
 */
export class PointConverter {
  private readonly scopes = new WeakMap<InstrumentationScope, InstrumentationScope>();
  private readonly known = new WeakMap<MetricDescriptor, Known>();

  /** `subject` names the source in messages. */
  constructor(
    private readonly subject: string,
    private readonly diagnostics: Diagnostics,
  ) {}

  /** Gives a snapshot for each metric and set of bounds, without what would spoil a scrape. */
  *convert(scopes: readonly ScopeMetrics[]): Task<MetricSnapshot[]> {
    const snapshots: MetricSnapshot[] = [];
    for (const { scope, metrics } of scopes) {
      for (let i = 0; i < metrics.length; i++) {
        try {
          yield* this.convertMetric(metrics[i]!, scope, snapshots);
        } catch (error) {
          this.diagnostics.report('producer', `${this.subject} gave a malformed metric`, error);
        }
      }
    }
    return snapshots;
  }

  private *convertMetric(
    metric: MetricData,
    scope: InstrumentationScope,
    snapshots: MetricSnapshot[],
  ): Task {
    const { descriptor } = metric;
    const points: readonly AnyPoint[] = metric.dataPoints;
    const kind = kindOf(metric);
    if (kind !== 'gauge' && metric.aggregationTemporality === AggregationTemporality.DELTA) {
      this.reportLoss(descriptor, 'it has delta temporality, which Prometheus cannot take');
      return;
    }
    // The measurement counts all the same, and a cumulative source repeats its attributes for good.
    const onProblem = (problem: string): void =>
      this.diagnostics.notice('producer', this.about(descriptor, problem));
    const known = this.known.get(descriptor);
    // An overlapping collection must not add rows that this one has no points for.
    this.known.delete(descriptor);
    const info = infoOf(descriptor, this.checkedScope(scope, onProblem), known?.info);

    let sorter = new PointSorter(kind, known?.kind === kind ? known.tables : undefined, onProblem);
    for (;;) {
      for (let from = 0; from < points.length; from += BATCH_POINTS) {
        sorter.add(points, from, Math.min(points.length, from + BATCH_POINTS));
        yield;
      }
      if (sorter.isComplete) break;
      // A series has gone, and rows are never taken back.
      sorter = new PointSorter(kind, undefined, onProblem);
    }
    if (sorter.hasDropped) this.reportLoss(descriptor, 'a point with an invalid value was dropped');

    const tables = new Map<string, { shape: Shape; rows: SeriesTable }>();
    for (const [key, columns] of sorter.byBounds) {
      tables.set(key, { shape: columns.shape, rows: columns.rows });
      snapshots.push({ info, series: columns.series(), overflowed: 0 });
    }
    this.known.set(descriptor, { info, kind, tables });
  }

  private checkedScope(
    scope: InstrumentationScope,
    onProblem: ProblemListener,
  ): InstrumentationScope {
    let checked = this.scopes.get(scope);
    if (checked === undefined) {
      checked = {
        name: textOf(scope.name),
        version: textOf(scope.version),
        schemaUrl: textOf(scope.schemaUrl),
        attributes: attributesOf(copyAttributes(scope.attributes, onProblem) ?? []),
      };
      this.scopes.set(scope, checked);
    }
    return checked;
  }

  private reportLoss(descriptor: MetricDescriptor, problem: string): void {
    this.diagnostics.report('producer', this.about(descriptor, problem));
  }

  private about({ name }: MetricDescriptor, problem: string): string {
    return `${this.subject}, metric "${name}": ${problem}`;
  }
}

/** Gives `previous` while that still fits, since names are cached by it. */
function infoOf(
  given: MetricDescriptor,
  scope: InstrumentationScope,
  previous: MetricInfo | undefined,
): MetricInfo {
  const name = textOf(given.name);
  const description = textOf(given.description);
  const unit = textOf(given.unit);
  const fits =
    previous?.scope === scope &&
    previous.descriptor.name === name &&
    previous.descriptor.description === description &&
    previous.descriptor.unit === unit;
  return fits
    ? previous
    : externalInfo({ name, description, unit, valueType: given.valueType }, scope, false);
}

/** Puts one metric's points into columns by their bounds, which may differ from point to point. */
class PointSorter {
  readonly byBounds = new Map<string, PointColumns>();
  hasDropped = false;

  private lastBounds: readonly number[] | undefined = undefined;
  private lastColumns: PointColumns | undefined = undefined;

  constructor(
    private readonly kind: Kind,
    private readonly earlier: Known['tables'] | undefined,
    private readonly onProblem: ProblemListener,
  ) {}

  get isComplete(): boolean {
    for (const columns of this.byBounds.values()) if (!columns.isComplete) return false;
    return true;
  }

  add(points: readonly AnyPoint[], from: number, to: number): void {
    for (let i = from; i < to; i++) {
      const point = points[i]!;
      const columns = isValid(this.kind, point.value) ? this.columnsFor(point) : undefined;
      if (columns === undefined) this.hasDropped = true;
      else columns.add(point, this.onProblem);
    }
  }

  private columnsFor({ value }: AnyPoint): PointColumns | undefined {
    const bounds = this.kind === 'histogram' ? (value as Histogram).buckets.boundaries : NO_BOUNDS;
    if (bounds === this.lastBounds) return this.lastColumns;
    const key = bounds.join();
    let columns = this.byBounds.get(key);
    if (columns === undefined) {
      const earlier = this.earlier?.get(key);
      const shape = earlier?.shape ?? shapeWith(this.kind, bounds);
      if (shape === undefined) return undefined;
      this.byBounds.set(key, (columns = new PointColumns(shape, earlier?.rows)));
    }
    this.lastBounds = bounds;
    return (this.lastColumns = columns);
  }
}
