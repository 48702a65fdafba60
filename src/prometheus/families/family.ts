import type { Series } from '../../store/series';
import type { MetricSnapshot } from '../../store/snapshot';
import type { Label, LabelNamer } from '../naming/labels';

export type FamilyType = 'counter' | 'gauge' | 'info' | 'histogram' | 'exponential' | 'summary';

/** Rows that share their constant labels. Within a family, no two rows have the same labels. */
export interface SeriesGroup {
  readonly series: Series;
  /** Returns a different label name for each of the series' keys. */
  readonly nameOf: LabelNamer;
  /** Names the attributes of exemplars. */
  readonly exemplarNameOf: LabelNamer;
  readonly constant: readonly Label[];
}

/** What the `#` lines say of a family. */
export interface FamilyMetadata {
  /** Escaped and complete: a counter's ends in `_total` if it is to have it. */
  readonly name: string;
  readonly type: FamilyType;
  readonly help: string;
  readonly unit: string;
  /** From a prom-client registry, whose way of writing `le` and `quantile` is kept. */
  readonly untranslated: boolean;
}

/** Everything that one scrape has under one metric name. */
export interface Family extends FamilyMetadata {
  readonly groups: readonly SeriesGroup[];
  readonly overflowed: number;
  /** The streams that `groups` were made from. Each has its own cardinality limit. */
  readonly streams: readonly MetricSnapshot[];
}

/** The suffixes of a family's sample names; '' is the family's own name. */
export function suffixesOf(type: FamilyType): readonly string[] {
  if (type === 'summary') return SUMMARY_SUFFIXES;
  return type === 'histogram' || type === 'exponential' ? HISTOGRAM_SUFFIXES : NO_SUFFIXES;
}

const NO_SUFFIXES = [''];
const SUMMARY_SUFFIXES = ['', '_sum', '_count'];
const HISTOGRAM_SUFFIXES = ['', '_bucket', '_sum', '_count'];
