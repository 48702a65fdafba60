// What sets Prometheus text and OpenMetrics apart: the `#` lines, and which samples follow them.
// Prometheus text is here; OpenMetrics has a file of its own.
import { finished, type Task } from '../../../support/task';
import type { FamilyMetadata, FamilyType } from '../../families/family';
import type { FamilyIndex, IndexedFamily } from '../../families/family-index';
import { escapeHelp, metricToken } from './text-syntax';

/** Which of a row's lines to write, and with what. */
export interface LineOptions {
  /** The value, buckets or quantiles. */
  readonly main: boolean;
  readonly sum: boolean;
  readonly count: boolean;
  /** The name of the `_created` sample, if there is to be one. */
  readonly createdName: string | undefined;
  readonly exemplars: boolean;
}

export const PLAIN_LINES: LineOptions = {
  main: true,
  sum: true,
  count: true,
  createdName: undefined,
  exemplars: false,
};

/** A run of `#` lines, and the samples under them. */
export interface HeaderBlock {
  /** In pieces that templates can share. Each line starts with its line break. */
  readonly header: readonly string[];
  readonly lines: LineOptions;
}

/** The headers of one index's families, in one format. */
export interface FamilyHeaders {
  /** Nearly every family is one block. */
  readonly blocksOf: (entry: IndexedFamily) => HeaderBlock[];
  /** The positions of the families that cannot have their own type. */
  readonly untyped: ReadonlySet<number>;
}

export type HeaderFormat = (index: FamilyIndex) => Task<FamilyHeaders>;

export function classicType(type: FamilyType): Exclude<FamilyType, 'exponential'> {
  return type === 'exponential' ? 'histogram' : type;
}

const TYPE_TEXTS = {
  counter: ' counter',
  gauge: ' gauge',
  info: ' gauge',
  histogram: ' histogram',
  summary: ' summary',
};

function blocksOf(family: FamilyMetadata): HeaderBlock[] {
  const name = metricToken(family.name);
  const type = TYPE_TEXTS[classicType(family.type)];
  const header = ['\n# HELP ', name, ' ', escapeHelp(family.help), '\n# TYPE ', name, type];
  return [{ header, lines: PLAIN_LINES }];
}

/** Text 0.0.4 and 1.0.0. */
export const prometheusText: HeaderFormat = () => finished({ blocksOf, untyped: new Set() });
