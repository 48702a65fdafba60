import type { ProblemListener } from '../../data/copy-attributes';
import type { Histogram } from '../../data/metric-data';
import type { Kind } from '../aggregators/aggregator';
import type { SeriesTable } from '../series-table';
import { PointColumns } from './point-columns';
import { type AnyPoint, isValid, aggregatorWith } from './point-values';

const NO_BOUNDS: readonly number[] = [];

/** Puts one metric's points into columns by their bounds, which may differ from point to point. */
export class PointSorter {
  readonly byBounds = new Map<string, PointColumns>();
  hasDropped = false;

  private lastBounds: readonly number[] | undefined = undefined;
  private lastColumns: PointColumns | undefined = undefined;

  constructor(
    private readonly kind: Kind,
    private readonly earlier: readonly { readonly rows: SeriesTable }[],
    private readonly onProblem: ProblemListener,
  ) {}

  get isComplete(): boolean {
    return [...this.byBounds.values()].every((columns) => columns.isComplete);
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
      const aggregator = aggregatorWith(this.kind, bounds);
      if (aggregator === undefined) return undefined;
      // Rows know nothing of bounds, so a table serves whichever set comes in its place.
      const rows = this.earlier[this.byBounds.size]?.rows;
      this.byBounds.set(key, (columns = new PointColumns(aggregator, rows)));
    }
    this.lastBounds = bounds;
    return (this.lastColumns = columns);
  }
}
