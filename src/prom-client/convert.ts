import type { Pair } from '../data/attributes';
import { isCount, textOf } from '../data/metric-data';
import { SCOPE, START_TIME } from '../process/families';
import type { Kind } from '../store/aggregators/aggregator';
import { aggregatorOf } from '../store/aggregators/by-kind';
import { FIRST_BUCKET } from '../store/aggregators/histogram';
import { FIRST_QUANTILE, SUMMARY_COUNT } from '../store/aggregators/summary';
import type { SampledMeasurement } from '../store/series';
import { SeriesTable } from '../store/series-table';
import { type MetricSnapshot, untranslatedInfo } from '../store/snapshot';
import { inBatches, type Task } from '../support/task';

type Labels = Readonly<Record<string, unknown>>;

/** One line of prom-client's output. */
interface PromClientSample {
  readonly value: unknown;
  readonly labels?: Labels;
  readonly metricName?: string;
  readonly exemplar?: {
    readonly labelSet?: Labels;
    readonly value?: unknown;
    readonly timestamp?: unknown;
  } | null;
}

/** What a prom-client metric's `get()` returns. */
export interface PromClientValues {
  readonly name: string;
  readonly help?: string;
  readonly type: string;
  readonly values?: readonly PromClientSample[];
}

export interface RegistrySettings {
  readonly defaultLabels: Labels;
  /** Such a registry shows every counter with `_total`, whatever it was named. */
  readonly isOpenMetrics: boolean;
}

/** Turns a metric's lines back into rows. Names and labels stay as prom-client shows them. */
export function* toSnapshot(
  metric: PromClientValues,
  settings: RegistrySettings,
): Task<MetricSnapshot> {
  const kind =
    (['counter', 'histogram', 'summary'] as const).find((type) => type === metric.type) ?? 'gauge';
  const lines = metric.values ?? [];
  const boundLabel = kind === 'histogram' ? 'le' : kind === 'summary' ? 'quantile' : '';
  const bounds = new Set<number>();
  if (boundLabel !== '') {
    yield* inBatches(lines.length, (from, to) =>
      lines.slice(from, to).forEach((line) => bounds.add(Number(line.labels?.[boundLabel]))),
    );
  }
  const table = new SeriesTable(
    aggregatorOf(
      kind,
      [...bounds].filter(Number.isFinite).sort((a, b) => a - b),
    ),
  );

  yield* inBatches(lines.length, (from, to) => {
    for (const line of lines.slice(from, to)) {
      const value = Number(line.value);
      if (kind === 'counter' && !(value >= 0)) continue;
      const row = table.rowOf(
        pairsOf({ ...line.labels, ...settings.defaultLabels, ...line.labels }, boundLabel),
        START_TIME,
      );
      const column = columnOf(
        kind,
        table.aggregator.bounds,
        line.metricName?.slice(metric.name.length),
        line.labels?.[boundLabel],
      );
      if (column >= 0) table.values[row * table.aggregator.width + column] = value;
      addExemplar(table, row, line);
    }
  });
  if (boundLabel !== '')
    yield* inBatches(table.index.rowCount, (from, to) => toPerBucketCounts(table, from, to));

  const name =
    kind === 'counter' && settings.isOpenMetrics
      ? `${metric.name.replace(/_total$/, '')}_total`
      : metric.name;
  return {
    info: untranslatedInfo(textOf(name), textOf(metric.help), SCOPE),
    series: table.view(),
    overflowed: 0,
  };
}

function pairsOf(labels: Labels, except = ''): Pair[] {
  return Object.entries(labels).flatMap(([key, value]): Pair[] =>
    key === except || key === '' ? [] : [[key, String(value)]],
  );
}

/** Where in its row a line belongs; negative for nowhere. */
function columnOf(
  kind: Kind,
  bounds: readonly number[],
  suffix: string | undefined,
  bound: unknown,
): number {
  if (kind === 'counter' || kind === 'gauge' || suffix === '_sum') return 0;
  if (suffix === '_count') return kind === 'summary' ? SUMMARY_COUNT : -1;
  const position = bounds.indexOf(Number(bound));
  if (kind === 'summary') return position < 0 ? -1 : FIRST_QUANTILE + position;
  return FIRST_BUCKET + (position < 0 ? bounds.length : position);
}

/** Turns cumulative bucket counts into counts per bucket, and makes sure all are whole numbers. */
function toPerBucketCounts({ aggregator, values }: SeriesTable, from: number, to: number): void {
  for (let at = from * aggregator.width; at < to * aggregator.width; at += aggregator.width) {
    if (aggregator.kind === 'summary') {
      if (!isCount(values[at + SUMMARY_COUNT]!)) values[at + SUMMARY_COUNT] = 0;
      continue;
    }
    let below = 0;
    for (let i = at + FIRST_BUCKET; i < at + aggregator.width; i++) {
      const inBucket = values[i]! - below;
      values[i] = isCount(inBucket) ? inBucket : 0;
      below += values[i]!;
    }
  }
}

function addExemplar(table: SeriesTable, row: number, { exemplar }: PromClientSample): void {
  if (typeof exemplar?.value !== 'number' || !Number.isFinite(exemplar.value)) return;
  const sampled: SampledMeasurement = {
    value: exemplar.value,
    time: Math.round(Number(exemplar.timestamp) * 1000) || 0,
    traceId: undefined,
    spanId: undefined,
    attributes: pairsOf(exemplar.labelSet ?? {}),
  };
  (table.exemplars ??= new Map()).set(row, [...(table.exemplars.get(row) ?? []), sampled]);
}
