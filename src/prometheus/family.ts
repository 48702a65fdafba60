import type { Series } from '../store/series';
import type { MetricSnapshot } from '../store/snapshot';
import type { Label, LabelNamer } from './labels';

export type FamilyType = 'counter' | 'gauge' | 'info' | 'histogram' | 'exponential' | 'summary';

/** Rows that share their constant labels. Within a family, no two rows have the same labels. */
export interface SeriesGroup {
  readonly series: Series;
  /** Gives each of the series' keys a name of its own. */
  readonly nameOf: LabelNamer;
  /** Names the attributes of exemplars. */
  readonly exemplarNameOf: LabelNamer;
  readonly constant: readonly Label[];
}

/** What the `#` lines say of a family. */
export interface FamilyHead {
  /** Escaped and complete: a counter's ends in `_total` if it is to have it. */
  readonly name: string;
  readonly type: FamilyType;
  readonly help: string;
  readonly unit: string;
  /** From a prom-client registry, whose way of writing `le` and `quantile` is kept. */
  readonly untranslated: boolean;
}

/** Everything that one scrape has under one metric name. */
export interface Family extends FamilyHead {
  readonly groups: readonly SeriesGroup[];
  readonly overflowed: number;
  /** The streams that `groups` were made from. Each has its own cardinality limit. */
  readonly streams: readonly MetricSnapshot[];
}

/** The endings of a family's sample names; '' is the family's own name. */
export function suffixesOf(type: FamilyType): readonly string[] {
  if (type === 'summary') return SUMMARY_SUFFIXES;
  return type === 'histogram' || type === 'exponential' ? HISTOGRAM_SUFFIXES : NO_SUFFIXES;
}

const NO_SUFFIXES = [''];
const SUMMARY_SUFFIXES = ['', '_sum', '_count'];
const HISTOGRAM_SUFFIXES = ['', '_bucket', '_sum', '_count'];

/** A counter's name without `_total`, or `undefined` if it does not end so. */
export function counterBase(name: string): string | undefined {
  return name.length > '_total'.length && name.endsWith('_total')
    ? name.slice(0, -'_total'.length)
    : undefined;
}

/** Prometheus fails a scrape that declares a unit which the name does not end with. */
export function declarableUnit(name: string, unit: string): string {
  return unit !== '' && name.endsWith(`_${unit}`) ? unit : '';
}
