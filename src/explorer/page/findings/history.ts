// The last few minutes of the figures that rules look at.
import type { SeriesSet } from '../../protocol';
import type { Tick } from '../ticks';
import { THRESHOLDS } from './thresholds';

/** From one reading of a row to the next. Without `before`, it is from the row's beginning. */
export interface Step<Row> {
  readonly before: Row | undefined;
  readonly after: Row;
  readonly seconds: number;
  /** When it ended, in milliseconds since the epoch. */
  readonly time: number;
}

export type Figure<Row> = (row: Row) => number;

/** Some steps of one row, the newest first. */
export class Span<Row> {
  constructor(readonly steps: readonly Step<Row>[]) {}

  get seconds(): number {
    return this.steps.reduce((sum, { seconds }) => sum + seconds, 0);
  }

  increase(total: Figure<Row>): number {
    return this.steps.reduce((sum, step) => sum + increaseIn(step, total), 0);
  }

  minimum(level: Figure<Row>): number {
    const rows = this.steps.flatMap(({ before, after }) => (before ? [before, after] : [after]));
    return Math.min(...rows.map(level));
  }

  /** The newest steps that take `seconds`, and further ones until `total` has risen by `amount`. */
  latest(seconds: number, total: Figure<Row> = () => 0, amount = 0): Span<Row> {
    let count = 0;
    for (const step of this.steps) {
      if (seconds <= 0 && amount <= 0) break;
      seconds -= step.seconds;
      amount -= increaseIn(step, total);
      count++;
    }
    return new Span(this.steps.slice(0, count));
  }

  /** The steps since `total` last rose. */
  since(total: Figure<Row>): Span<Row> {
    const end = this.steps.findIndex((step) => increaseIn(step, total) > 0);
    return end < 0 ? this : new Span(this.steps.slice(0, end));
  }
}

export function increaseIn<Row>({ before, after }: Step<Row>, total: Figure<Row>): number {
  return total(after) - (before === undefined ? 0 : total(before));
}

export interface History<Row> {
  readonly now: Row;
  readonly time: number;
  /** What the page has watched of the window. */
  readonly seen: Span<Row>;
  /** The same, with all that came before it if the row began within the window. */
  readonly known: Span<Row>;
}

export interface RowKind<Row> {
  idOf(row: Row): string;
  /** Whether the totals of `after` go on from those of `before`, which was read at `time`. */
  follows(before: Row, after: Row, time: number): boolean;
  /** The series whose start is the row's beginning. */
  seriesOf?(row: Row): SeriesSet;
}

/** The histories of the rows of one list. */
export class Histories<Row> {
  private byId = new Map<string, History<Row>>();

  constructor(private readonly kind: RowKind<Row>) {}

  add({ time, previous }: Tick, rows: readonly Row[]): History<Row>[] {
    const earlier = previous === undefined ? undefined : this.byId;
    const from = time - THRESHOLDS.windowSeconds * 1000;
    this.byId = new Map();
    for (const now of rows) {
      const id = this.kind.idOf(now);
      const steps = this.stepsTo(now, time, earlier?.get(id)).filter(
        (step) => step.time - step.seconds * 1000 >= from,
      );
      const seen = new Span(steps.filter(({ before }) => before !== undefined));
      this.byId.set(id, { now, time, seen, known: new Span(steps) });
    }
    return [...this.byId.values()];
  }

  private stepsTo(after: Row, time: number, last: History<Row> | undefined): readonly Step<Row>[] {
    if (last !== undefined && this.kind.follows(last.now, after, last.time)) {
      const step = { before: last.now, after, time, seconds: (time - last.time) / 1000 };
      return [step, ...last.known.steps];
    }
    const { series = 0, firstStart = 0 } = this.kind.seriesOf?.(after) ?? {};
    // A series that expires costs one step. A restart leaves no older series, and costs them all.
    if (last !== undefined && series > 0 && firstStart < Math.floor(last.time / 1000))
      return last.known.steps;
    return [{ before: undefined, after, time, seconds: Math.max(1, time / 1000 - firstStart) }];
  }
}
