import type { Pair } from '../data/attributes';
import { isCount, textOf } from '../data/metric-data';
import { SCOPE, START_TIME } from '../process/families';
import type { Aggregator, Kind } from '../store/aggregators/aggregator';
import { aggregatorOf } from '../store/aggregators/by-kind';
import { FIRST_BUCKET } from '../store/aggregators/histogram';
import { FIRST_QUANTILE, SUMMARY_COUNT } from '../store/aggregators/summary';
import type { SampledMeasurement, Series } from '../store/series';
import { SeriesTable } from '../store/series-table';
import { type MetricInfo, type MetricSnapshot, untranslatedInfo } from '../store/snapshot';
import { inBatches, type Task } from '../support/task';
import {
  type Labels,
  type Line,
  LineMatcher,
  type PromClientValues,
  type RegistrySettings,
} from './lines';

/** In place of a line's position among the values: it has no number there, or not even a row. */
const UNUSED = -1;
const LEFT_OUT = -2;

/** Lines to read between two yields. */
const BATCH_LINES = 512;

/** The rows that one list of lines makes, and where each line's number goes. */
interface Layout {
  /** Holds the rows' labels. Their numbers belong to each snapshot. */
  readonly rows: SeriesTable;
  readonly positions: readonly number[];
  /** See {@link LineMatcher}. */
  readonly tokens: readonly unknown[];
}

/** The layouts that one collection has made, by type and number of lines. */
export type NewLayouts = Map<string, Layout>;

/**
 * Turns one metric's lines back into rows. Names and labels stay as prom-client shows them. The
 * rows are cached while the lines are the same, which also keeps their rendered text in use.
 */
export class MetricConverter {
  private layout: Layout | undefined = undefined;
  private info: MetricInfo | undefined = undefined;

  *convert(
    metric: PromClientValues,
    { defaultLabels, isOpenMetrics }: RegistrySettings,
    newLayouts: NewLayouts,
  ): Task<MetricSnapshot> {
    let numbers = this.layout && (yield* numbersIn(this.layout, metric, defaultLabels));
    if (numbers === undefined) {
      // Metrics often have the same labels, and then share a layout.
      const key = `${metric.type} ${metric.values?.length}`;
      const similar = newLayouts.get(key);
      numbers = similar && (yield* numbersIn(similar, metric, defaultLabels));
      if (numbers === undefined) {
        numbers = yield* numbersInNewLayout(metric, defaultLabels);
        newLayouts.set(key, numbers.layout);
      }
      this.layout = numbers.layout;
    }
    if (numbers.hasBounds) yield* numbers.toPerBucketCounts();
    return { info: this.infoOf(metric, isOpenMetrics), series: numbers.view(), overflowed: 0 };
  }

  private infoOf(metric: PromClientValues, isOpenMetrics: boolean): MetricInfo {
    const isSuffixed = isOpenMetrics && metric.type === 'counter';
    const name = textOf(isSuffixed ? `${metric.name.replace(/_total$/, '')}_total` : metric.name);
    const help = textOf(metric.help);
    if (this.info?.descriptor.name !== name || this.info.descriptor.description !== help)
      this.info = untranslatedInfo(name, help, SCOPE);
    return this.info;
  }
}

/** Returns `undefined` unless the metric has the lines that `layout` was made for. */
function* numbersIn(
  layout: Layout,
  metric: PromClientValues,
  defaultLabels: Labels,
): Task<Numbers | undefined> {
  const lines = metric.values ?? [];
  const matcher = new LineMatcher(metric, defaultLabels, layout.tokens);
  const numbers = new Numbers(layout);
  for (let from = 0; matcher.isMatch && from < lines.length; from += BATCH_LINES) {
    if (from > 0) yield;
    numbers.read(lines, from, Math.min(lines.length, from + BATCH_LINES), matcher);
  }
  return matcher.isMatch ? numbers : undefined;
}

function* numbersInNewLayout(metric: PromClientValues, defaultLabels: Labels): Task<Numbers> {
  const lines = metric.values ?? [];
  const numbers = new Numbers(yield* layoutOf(metric, defaultLabels));
  yield* inBatches(lines.length, (from, to) => numbers.read(lines, from, to), BATCH_LINES);
  return numbers;
}

/** The numbers and exemplars of one collection. */
class Numbers {
  private readonly values: Float64Array;
  private exemplars: Map<number, SampledMeasurement[]> | undefined = undefined;

  constructor(readonly layout: Layout) {
    const { values, size, aggregator } = layout.rows;
    this.values = values.slice(0, size * aggregator.width);
  }

  read(lines: readonly Line[], from: number, to: number, matcher?: LineMatcher): void {
    const { values } = this;
    const { positions, rows } = this.layout;
    const { kind } = rows.aggregator;
    for (let i = from; i < to; i++) {
      const line = lines[i]!;
      const value = Number(line.value);
      const position = positions[i]!;
      matcher?.line(line);
      if (isLeftOut(kind, value) !== (position === LEFT_OUT)) {
        if (matcher !== undefined) matcher.isMatch = false;
      } else if (position >= 0) {
        values[position] = value;
        if (line.exemplar) this.addExemplar(Math.floor(position / rows.aggregator.width), line);
      }
    }
  }

  get hasBounds(): boolean {
    return this.layout.rows.aggregator.boundLabel !== '';
  }

  toPerBucketCounts(): Task {
    const { aggregator, size } = this.layout.rows;
    return inBatches(size, (from, to) => toPerBucketCounts(aggregator, this.values, from, to));
  }

  view(): Series {
    return this.layout.rows.view(this.values, this.exemplars);
  }

  private addExemplar(row: number, { exemplar }: Line): void {
    if (typeof exemplar?.value !== 'number' || !Number.isFinite(exemplar.value)) return;
    const sampled: SampledMeasurement = {
      value: exemplar.value,
      time: Math.round(Number(exemplar.timestamp) * 1000) || 0,
      traceId: undefined,
      spanId: undefined,
      attributes: pairsOf(exemplar.labelSet ?? {}),
    };
    (this.exemplars ??= new Map()).set(row, [...(this.exemplars.get(row) ?? []), sampled]);
  }
}

function* layoutOf(metric: PromClientValues, defaultLabels: Labels): Task<Layout> {
  const lines = metric.values ?? [];
  const aggregator = yield* aggregatorFor(metric);
  const { kind, bounds, boundLabel, width } = aggregator;
  const table = new SeriesTable(aggregator);
  const positions: number[] = [];
  const matcher = new LineMatcher(metric, defaultLabels);
  const rowOf = rowFinder(table, defaultLabels);
  yield* inBatches(lines.length, (from, to) => {
    for (let i = from; i < to; i++) {
      const line = lines[i]!;
      const suffix = matcher.line(line);
      if (isLeftOut(kind, Number(line.value))) {
        positions.push(LEFT_OUT);
        continue;
      }
      const row = rowOf(line);
      const column = columnOf(kind, bounds, suffix, line.labels?.[boundLabel]);
      positions.push(column < 0 ? UNUSED : row * width + column);
    }
  });
  return {
    rows: table,
    // Copies have no spare room.
    positions: positions.slice(),
    tokens: matcher.tokens.slice(),
  };
}

function* aggregatorFor({ type, values: lines = [] }: PromClientValues): Task<Aggregator> {
  if (type !== 'histogram' && type !== 'summary')
    return aggregatorOf(type === 'counter' ? type : 'gauge', []);
  const boundLabel = type === 'histogram' ? 'le' : 'quantile';
  const bounds = new Set<number>();
  yield* inBatches(lines.length, (from, to) => {
    for (let i = from; i < to; i++) bounds.add(Number(lines[i]!.labels?.[boundLabel]));
  });
  return aggregatorOf(
    type,
    [...bounds].filter(Number.isFinite).sort((a, b) => a - b),
  );
}

/** The lines of a histogram's series follow each other, and are looked up once. */
function rowFinder(table: SeriesTable, defaultLabels: Labels): (line: Line) => number {
  const { boundLabel } = table.aggregator;
  let lastShared: Labels | undefined;
  let row = 0;
  return ({ labels, sharedLabels }) => {
    const shared = hasOnly(labels, boundLabel) ? sharedLabels : undefined;
    if (shared !== undefined && shared === lastShared) return row;
    lastShared = shared;
    const own = sharedLabels === undefined ? labels : { ...labels, ...sharedLabels };
    row = table.rowOf(pairsOf({ ...own, ...defaultLabels, ...own }, boundLabel), START_TIME);
    return row;
  };
}

function hasOnly(labels: Labels | undefined, only: string): boolean {
  for (const key in labels) if (key !== only) return false;
  return true;
}

function isLeftOut(kind: Kind, value: number): boolean {
  return kind === 'counter' && !(value >= 0);
}

function pairsOf(labels: Labels, except = ''): Pair[] {
  const pairs: Pair[] = [];
  for (const key of Object.keys(labels))
    if (key !== except && key !== '') pairs.push([key, String(labels[key])]);
  return pairs;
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
function toPerBucketCounts(
  aggregator: Aggregator,
  values: Float64Array,
  from: number,
  to: number,
): void {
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
