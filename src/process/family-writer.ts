import type { Pair } from '../data/attributes';
import type { Aggregator } from '../store/aggregators/aggregator';
import { COUNTER, GAUGE } from '../store/aggregators/scalar';
import { SeriesTable } from '../store/series-table';
import { type MetricInfo, type MetricSnapshot, untranslatedInfo } from '../store/snapshot';
import { type ProcessFamily, SAME_INSTRUMENTS, SCOPE, START_TIME } from './families';

interface CachedFamily {
  readonly info: MetricInfo;
  /** Holds the rows' labels. Their numbers belong to each snapshot. */
  readonly table: SeriesTable;
  readonly rowsByLabel: Map<string, number>;
}

/**
 * Makes snapshots of readings. Infos and rows are cached from one collection to the next, since the
 * renderer's caches go by their identity.
 */
export class FamilyWriter {
  private readonly cache = new Map<string, CachedFamily>();
  private written: MetricSnapshot[] = [];

  constructor(private readonly prefix: string) {}

  counter(name: ProcessFamily, help: string, value: number): void {
    this.single(this.family(name, help, COUNTER), value, []);
  }

  /** Leaves out a value that is not known. `pairs` must be the same at each call. */
  gauge(
    name: ProcessFamily,
    help: string,
    value: number | undefined,
    pairs: readonly Pair[] = [],
  ): void {
    if (value !== undefined) this.single(this.family(name, help, GAUGE), value, pairs);
  }

  /** One series for each value of the label `key`. One that was given before is at 0 if not now. */
  gauges(
    name: ProcessFamily,
    help: string,
    key: string,
    byLabel: ReadonlyMap<string, number>,
  ): void {
    this.labelled(this.family(name, help, GAUGE), key, byLabel);
  }

  /** Like `gauges`, for totals. */
  counters(
    name: ProcessFamily,
    help: string,
    key: string,
    byLabel: ReadonlyMap<string, number>,
  ): void {
    this.labelled(this.family(name, help, COUNTER), key, byLabel);
  }

  /** Like `gauges`, with a whole row for each value of the label. */
  histograms(
    name: ProcessFamily,
    help: string,
    key: string,
    aggregator: Aggregator,
    byLabel: ReadonlyMap<string, Float64Array>,
  ): void {
    const family = this.family(name, help, aggregator);
    const values = zeroedValues(family, key, byLabel);
    byLabel.forEach((row, label) =>
      values.set(row, family.rowsByLabel.get(label)! * aggregator.width),
    );
    this.write(family, values);
  }

  /** What has been written since the last call. */
  take(): MetricSnapshot[] {
    const { written } = this;
    this.written = [];
    return written;
  }

  private family(name: ProcessFamily, help: string, aggregator: Aggregator): CachedFamily {
    let family = this.cache.get(name);
    if (family === undefined) {
      const info = {
        ...untranslatedInfo(this.prefix + name, help, SCOPE),
        isFallback: true,
        sameAsInstrument: SAME_INSTRUMENTS.get(this.prefix + name),
      };
      family = { info, table: new SeriesTable(aggregator), rowsByLabel: new Map() };
      this.cache.set(name, family);
    }
    return family;
  }

  private single(family: CachedFamily, value: number, pairs: readonly Pair[]): void {
    if (family.table.size === 0) family.table.rowOf(pairs, START_TIME);
    const values = new Float64Array(1);
    values[0] = value;
    this.write(family, values);
  }

  private labelled(family: CachedFamily, key: string, byLabel: ReadonlyMap<string, number>): void {
    const values = zeroedValues(family, key, byLabel);
    byLabel.forEach((value, label) => (values[family.rowsByLabel.get(label)!] = value));
    this.write(family, values);
  }

  private write({ info, table }: CachedFamily, values: Float64Array): void {
    this.written.push({ info, series: table.view(values), overflowed: 0 });
  }
}

/** Adds the rows that are missing, and returns zeros for all rows. */
function zeroedValues(
  { table, rowsByLabel }: CachedFamily,
  key: string,
  byLabel: ReadonlyMap<string, unknown>,
): Float64Array {
  for (const label of byLabel.keys())
    if (!rowsByLabel.has(label)) rowsByLabel.set(label, table.rowOf([[key, label]], START_TIME));
  return new Float64Array(table.size * table.aggregator.width);
}
