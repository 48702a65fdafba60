// What sets Prometheus text and OpenMetrics apart: the `#` lines, and which samples follow them.
import type { Task } from '../../../support/task';
import type { Catalog, Entry } from '../../families/catalog';
import type { FamilyType } from '../../families/family';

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
export interface Block {
  /** In pieces that pages can share. Each line starts with its line break. */
  readonly header: readonly string[];
  readonly lines: LineOptions;
}

/** How a dialect writes one catalog. */
export interface Outline {
  /** Nearly every family is one block. */
  readonly blocksOf: (entry: Entry) => Block[];
  /** The positions of the families that cannot have their own type. */
  readonly untyped: ReadonlySet<number>;
}

export type Dialect = (catalog: Catalog) => Task<Outline>;

export function classicType(type: FamilyType): Exclude<FamilyType, 'exponential'> {
  return type === 'exponential' ? 'histogram' : type;
}
