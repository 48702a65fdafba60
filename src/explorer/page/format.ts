import type { Overview } from '../protocol';

export type NumberFormatter = (value: number) => string;

export const NO_VALUE = '–';

const formatOf = (options: Intl.NumberFormatOptions): NumberFormatter => {
  const format = new Intl.NumberFormat('en', options);
  return (value) => format.format(value);
};

const twoDigits = formatOf({ maximumSignificantDigits: 2 });
const threeDigits = formatOf({ maximumSignificantDigits: 3 });
const compact = formatOf({ maximumSignificantDigits: 3, notation: 'compact' });
const scientific = formatOf({ maximumSignificantDigits: 3, notation: 'scientific' });
const whole = formatOf({ maximumFractionDigits: 0 });
const sixDigits = formatOf({ maximumSignificantDigits: 6 });

const isExtreme = (size: number): boolean => size >= 1e15 || (size > 0 && size < 1e-6);

/** Short enough for an axis or a headline. */
export function brief(value: number): string {
  const size = Math.abs(value);
  if (isExtreme(size)) return scientific(value);
  if (size >= 1e5) return compact(value);
  return size >= 1000 ? whole(value) : threeDigits(value);
}

/** Every digit of a count, and enough of a fraction. */
export function exact(value: number): string {
  const size = Math.abs(value);
  if (isExtreme(size) && Number.isFinite(size)) return String(value);
  return size >= 1e5 ? whole(value) : sixDigits(value);
}

/** `units` go from the largest to the smallest. */
function scaled(value: number, base: string, units: readonly [number, string][]): string {
  // Rounded first, so that 999.9 ms is 1 s.
  const size = Math.abs(Number(value.toPrecision(3)));
  if (size === 0 || !Number.isFinite(size)) return `${brief(value)} ${base}`;
  const [factor, name] = units.find(([least]) => size >= least) ?? units.at(-1)!;
  return `${brief(value / factor)} ${name}`;
}

export const seconds: NumberFormatter = (value) =>
  scaled(value, 's', [
    [1, 's'],
    [1e-3, 'ms'],
    [1e-6, 'µs'],
  ]);

export const bytes: NumberFormatter = (value) =>
  scaled(value, 'B', [
    [1e12, 'TB'],
    [1e9, 'GB'],
    [1e6, 'MB'],
    [1e3, 'kB'],
    [1, 'B'],
  ]);

/** Further digits of a small rate or share are noise. */
const rough: NumberFormatter = (value) => (Math.abs(value) < 10 ? twoDigits(value) : brief(value));

export const perSecond: NumberFormatter = (value) => `${rough(value)}/s`;

export const percent: NumberFormatter = (share) => `${rough(share * 100)}%`;

/** A bridged metric declares no unit, but its name ends with one. */
export function unitOf({ name, unit }: { name: string; unit: string }): string | undefined {
  return unit || /_([a-z]+)$/.exec(name)?.[1];
}

export function formatForUnit(metric: { name: string; unit: string }): NumberFormatter {
  const word = unitOf(metric);
  if (word === 'milliseconds') return (value) => seconds(value / 1000);
  return word === 'seconds' ? seconds : word === 'bytes' ? bytes : brief;
}

/** An infinite end is left open, and a unit that both ends have is written once. */
export function range(lower: number, upper: number, format: NumberFormatter): string {
  if (lower === upper) return format(lower);
  if (lower === -Infinity) return upper === Infinity ? 'any' : `≤ ${format(upper)}`;
  if (upper === Infinity) return `> ${format(lower)}`;
  const [from, to] = [format(lower), format(upper)];
  const [number, unit] = from.split(' ');
  const start = lower === 0 || unit === to.split(' ')[1] ? number : from;
  return `${start}${lower < 0 ? ' to ' : '–'}${to}`;
}

export function orDash(value: number | undefined, format: NumberFormatter): string {
  return value === undefined ? NO_VALUE : format(value);
}

export function counted(count: number, one: string, many = `${one}s`): string {
  return `${exact(count)} ${count === 1 ? one : many}`;
}

export function clock(time: number): string {
  return new Date(time).toLocaleTimeString('en', { hourCycle: 'h23' });
}

export function dateAndTime(time: number): string {
  return `${new Date(time).toLocaleDateString('en', { dateStyle: 'medium' })}, ${clock(time)}`;
}

/** With the day, unless it is today. */
export function moment(time: number): string {
  const date = new Date(time);
  if (date.toDateString() === new Date().toDateString()) return clock(time);
  return `${date.toLocaleDateString('en', { month: 'short', day: 'numeric' })}, ${clock(time)}`;
}

/** Returns '' where every value is live. */
export function scrapeAge({ time, lastScrape }: Overview): string {
  if (lastScrape === undefined) return '';
  const age = Math.max(0, Math.round((time - lastScrape.time) / 1000));
  return `the last scrape, ${age < 120 ? `${age} s` : `${Math.round(age / 60)} min`} ago`;
}
