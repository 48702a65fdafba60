import { performance } from 'node:perf_hooks';
import type { Attributes } from '../../data/attributes';
import { isAttributeObject, NOT_AN_OBJECT } from '../../data/copy-attributes';
import { millisPerUnit } from '../../data/units';

const SECOND = 1000;

/** What a timer needs of its histogram. */
export interface TimerOwner {
  record(value: number, attributes?: Attributes): void;
  reportAttributes(problem: string): void;
  /** Called if an attribute was added to the timer's object after the start. */
  noticeLateKey(): void;
}

export function timesInSeconds(unit: string): boolean {
  return (millisPerUnit(unit) ?? SECOND) === SECOND;
}

/** Implements `startTimer` for any histogram. */
export function startTimer(
  owner: TimerOwner,
  unit: string,
  attributes: Attributes | undefined,
): (more?: Attributes) => number {
  const given = checked(attributes, owner);
  const first = joined(given, undefined);
  const clock = currentClock();
  const start = clock.now();
  let elapsed: number | undefined;
  return (more) => {
    if (elapsed === undefined) {
      // A fake date can be set back.
      elapsed = Math.max(0, clock.now() - start) / (millisPerUnit(unit) ?? SECOND);
      const all = more === undefined ? first : joined(first, checked(more, owner));
      owner.record(elapsed, all);
      if (hasKeyBeyond(given, all)) owner.noticeLateKey();
    }
    return elapsed;
  };
}

/**
 * The monotonic clock, or the fake one of a user's test. Sinon's fakes, which jest and vitest use,
 * have `clock`. node:test fakes only `Date`, as vitest does by default before version 3.
 */
function currentClock(): { now(): number } {
  const installed: (typeof performance & { clock?: unknown }) | undefined = globalThis.performance;
  if (installed?.clock !== undefined) return installed;
  const date: DateConstructor & { clock?: unknown; isMock?: unknown } = Date;
  return (date.clock ?? date.isMock) === undefined ? performance : date;
}

/** Spreading would make keys of a string's positions, and nothing of a Map. */
function checked(attributes: Attributes | undefined, owner: TimerOwner): Attributes | undefined {
  if (attributes === undefined || isAttributeObject(attributes)) return attributes;
  owner.reportAttributes(NOT_AN_OBJECT);
  return undefined;
}

function hasKeyBeyond(
  attributes: Attributes | undefined,
  recorded: Attributes | undefined,
): boolean {
  try {
    for (const key in attributes)
      if (!(key in recorded!) && Object.hasOwn(attributes, key)) return true;
  } catch {
    // They are no attributes, which recording has reported.
  }
  return false;
}

function joined(
  first: Attributes | undefined,
  second: Attributes | undefined,
): Attributes | undefined {
  try {
    return { ...first, ...second };
  } catch {
    // A getter threw. Recording meets it again and reports it.
    return second ?? first;
  }
}
