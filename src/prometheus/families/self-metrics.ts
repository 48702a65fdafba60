// The metrics that meterline itself adds to a scrape. Their rows seldom change, so each is made
// once and only given new values, which also keeps their encoded labels in use.
import type { Pair } from '../../data/attributes';
import { COUNTER, GAUGE } from '../../store/aggregators/scalar';
import { PairDictionary } from '../../store/lookup/pair-dictionary';
import {
  fromSamples,
  type MetricSnapshot,
  type Sample,
  untranslatedInfo,
} from '../../store/snapshot';
import type { Diagnostics } from '../../support/diagnostics';
import { inBatches, type Task } from '../../support/task';
import type { FamilyType } from './family';

/** Every self metric's name starts so. */
export const SELF_PREFIX = 'meterline_';

export const TARGET_INFO = untranslatedInfo('target_info', 'Target metadata');

const ERRORS = untranslatedInfo(
  'meterline_errors_total',
  'Problems that meterline has met, by cause.',
);
const DURATION = untranslatedInfo(
  'meterline_scrape_duration_seconds',
  'How long the last complete scrape took; 0 before the first.',
);
const SERIES = untranslatedInfo('meterline_series', 'Label sets in each metric of this scrape.');
const OVERFLOW = untranslatedInfo(
  'meterline_overflow_total',
  "Measurements that went to a metric's overflow series.",
);

const healthRows = new WeakMap<Diagnostics, { errors: MetricSnapshot; duration: MetricSnapshot }>();
const sizeRows = new WeakMap<FamilyColumns, MetricSnapshot>();

export function targetInfo(resource: readonly Pair[]): Task<MetricSnapshot> {
  return fromSamples(TARGET_INFO, GAUGE, [[resource, 1]]);
}

/** What this process knows about its own health. */
export function* healthMetrics(
  diagnostics: Diagnostics,
  lastScrapeSeconds: number,
): Task<MetricSnapshot[]> {
  const counts = diagnostics.counts();
  let rows = healthRows.get(diagnostics);
  if (rows === undefined) {
    const causes = counts.map(([cause]): Sample => [[['cause', cause]], 0]);
    rows = {
      errors: yield* fromSamples(ERRORS, COUNTER, causes, diagnostics.startTime),
      duration: yield* fromSamples(DURATION, GAUGE, [[[], 0]]),
    };
    healthRows.set(diagnostics, rows);
  }
  return [
    withValues(rows.errors, new Float64Array(counts.map((count) => count[1]))),
    withValues(rows.duration, Float64Array.of(lastScrapeSeconds)),
  ];
}

/** The families of a scrape, by position. */
interface FamilyColumns {
  readonly names: readonly string[];
  readonly types: readonly FamilyType[];
}

/** What `sizeMetrics` shows of each family, by position. */
export interface FamilySizes {
  readonly sizes: Float64Array;
  readonly overflows: ReadonlyMap<number, number>;
}

/** The size of each family, for finding the metric that grows. */
export function* sizeMetrics(
  families: FamilyColumns,
  { sizes, overflows }: FamilySizes,
): Task<MetricSnapshot[]> {
  const { names, types } = families;
  const skipped = types[0] === 'info' ? 1 : 0;
  let rows = sizeRows.get(families);
  if (rows === undefined) sizeRows.set(families, (rows = yield* rowsOfNames(names.slice(skipped))));
  const metrics = [withValues(rows, sizes.subarray(skipped))];
  if (overflows.size === 0) return metrics;
  const samples = Array.from(overflows, ([position, count]): Sample => [
    [['metric', names[position]!]],
    count,
  ]);
  return [...metrics, yield* fromSamples(OVERFLOW, COUNTER, samples)];
}

/** Families' names are distinct and well formed, so their rows need no table to look them up in. */
function* rowsOfNames(names: readonly string[]): Task<MetricSnapshot> {
  const empty = yield* fromSamples(SERIES, GAUGE, []);
  const size = names.length;
  const pairs = new PairDictionary();
  const ids = new Int32Array(size + 1);
  yield* inBatches(size, (from, to) => {
    for (let id = from; id < to; id++) {
      // Interning one pair makes the key known.
      if (id === 0) pairs.intern('metric', names[id]!);
      else pairs.appendUnindexed('metric', names[id]!);
      ids[id + 1] = id + 1;
    }
  });
  pairs.mayRenderAlike = false;
  const rows = { rowCount: size, size, pairs, pairCount: size, starts: ids, pairIds: ids };
  return { ...empty, series: { ...empty.series, ...rows } };
}

function withValues({ info, series }: MetricSnapshot, values: Float64Array): MetricSnapshot {
  // A spread changes its result's hidden class after a few calls, which deoptimizes the encoders.
  return { info, series: Object.assign({}, series, { values }), overflowed: 0 };
}
