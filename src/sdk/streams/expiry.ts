import { performance } from 'node:perf_hooks';
import { ensureCapacity } from '../../store/columns';
import type { SeriesTable } from '../../store/series-table';

/** In `lastSeen`: measured since the last collection, which will write the time. */
const JUST_NOW = 0;

/** Milliseconds since the epoch, by a clock that is never set. */
export function steadyNow(): number {
  return performance.timeOrigin + performance.now();
}

/** Whether a level is further from zero than rounding can have taken it. */
export function isAwayFromZero({ values, drift }: SeriesTable, row: number): boolean {
  return Math.abs(values[row]!) > (drift[row] ?? 0);
}

/**
 * Decides when a stream's series have been idle for longer than the TTL. A level, the sum of steps
 * up and down, goes only when it is zero: started afresh, it would be wrong from its next step on.
 */
export class Expiry {
  /** Becomes true with the first step. */
  holdsLevels = false;

  constructor(private readonly ttlMillis: number) {}

  /** Notes a measurement that was not a step of a level. */
  touch(table: SeriesTable, row: number): void {
    table.lastSeen[row] = JUST_NOW;
    if (row < table.drift.length) table.drift[row] = 0;
  }

  /** Notes a step that has been added to the row. */
  touchLevel(table: SeriesTable, row: number, step: number): void {
    table.lastSeen[row] = JUST_NOW;
    this.holdsLevels = true;
    const level = table.values[row]!;
    if (Number.isInteger(step) && Number.isInteger(level)) return;
    table.drift = ensureCapacity(table.drift, row + 1);
    table.drift[row]! += (Math.abs(step) + Math.abs(level)) * Number.EPSILON;
  }

  /** Called for each row at each collection, with the time from `steadyNow`. */
  isDue(table: SeriesTable, row: number, now: number): boolean {
    const { lastSeen } = table;
    if (lastSeen[row] === JUST_NOW) {
      lastSeen[row] = now;
      return false;
    }
    if (now - lastSeen[row]! < this.ttlMillis) return false;
    return !(this.holdsLevels && isAwayFromZero(table, row));
  }
}
