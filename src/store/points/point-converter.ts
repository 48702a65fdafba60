import {
  AggregationTemporality,
  DataPointType,
  type InstrumentationScope,
  keepsNames,
  type MetricData,
  type MetricDescriptor,
  type ScopeMetrics,
  textOf,
} from '../../data/metric-data';
import { copyAttributes, type ProblemListener } from '../../data/copy-attributes';
import { attributesOf } from '../../data/resource';
import type { Reporter } from '../../support/diagnostics';
import type { Task } from '../../support/task';
import type { Series } from '../series';
import type { SeriesTable } from '../series-table';
import { externalInfo, type MetricInfo, type MetricSnapshot } from '../snapshot';
import { PointSorter, withValuesOf } from './point-columns';
import { type AnyPoint, codecOf, type PointCodec } from './point-codecs';

/** Points to convert between two yields. */
const BATCH_POINTS = 128;

interface ConvertedRows {
  readonly series: Series;
  readonly rows: SeriesTable;
}

/** What is cached of a metric from one collection to the next. */
interface CachedMetric {
  readonly scope: InstrumentationScope;
  readonly info: MetricInfo;
  readonly codec: PointCodec;
  /** One for each set of bounds. */
  readonly tables: readonly ConvertedRows[];
}

/**
 * Turns the collections of one source into columns. A source that keeps its descriptor objects, as
 * the SDKs do, keeps its rows, and with them the labels that scrapes have encoded.
 */
export class PointConverter {
  private readonly scopes = new WeakMap<InstrumentationScope, InstrumentationScope>();
  private readonly known = new WeakMap<MetricDescriptor, CachedMetric>();

  /** `subject` names the source in messages. */
  constructor(private readonly subject: string) {}

  /** Returns a snapshot for each metric and set of bounds, without what would spoil a scrape. */
  *convert(scopes: readonly ScopeMetrics[], reporter: Reporter): Task<MetricSnapshot[]> {
    const snapshots: MetricSnapshot[] = [];
    let pointsSinceYield = 0;
    for (const { scope, metrics } of scopes) {
      for (let i = 0; i < metrics.length; i++) {
        try {
          const snapshot = this.convertSmall(metrics[i]!, scope);
          if (snapshot === undefined) {
            yield* this.convertMetric(metrics[i]!, scope, snapshots, reporter);
            continue;
          }
          snapshots.push(snapshot);
          pointsSinceYield += snapshot.series.size;
        } catch (error) {
          reporter.report('producer', `${this.subject} gave a malformed metric`, error);
        }
        if (pointsSinceYield < BATCH_POINTS) continue;
        pointsSinceYield = 0;
        yield;
      }
    }
    return snapshots;
  }

  /** The quick way, for a small metric whose rows are known. */
  private convertSmall(
    metric: MetricData,
    scope: InstrumentationScope,
  ): MetricSnapshot | undefined {
    const { descriptor, dataPoints } = metric;
    const codec = codecOf(metric);
    if (dataPoints.length > BATCH_POINTS || isDelta(metric)) return undefined;
    const known = this.known.get(descriptor);
    if (known === undefined) return undefined;
    const { info, tables } = known;
    const fits = known.scope === scope && known.codec === codec && describes(info, descriptor);
    if (!fits || tables.length !== 1) return undefined;
    const series = withValuesOf(codec, dataPoints, tables[0]!.series, tables[0]!.rows);
    return series && { info, series, overflowed: 0 };
  }

  private *convertMetric(
    metric: MetricData,
    scope: InstrumentationScope,
    snapshots: MetricSnapshot[],
    reporter: Reporter,
  ): Task {
    const { descriptor } = metric;
    const points: readonly AnyPoint[] = metric.dataPoints;
    const codec = codecOf(metric);
    if (isDelta(metric)) {
      reporter.report(
        'producer',
        this.about(descriptor, 'it has delta temporality, which Prometheus cannot take'),
      );
      return;
    }
    // The measurement counts all the same, and a cumulative source repeats its attributes for good.
    const onProblem = (problem: string): void =>
      reporter.notice('producer', this.about(descriptor, problem));
    const known = this.known.get(descriptor);
    const info =
      known?.scope === scope && describes(known.info, descriptor)
        ? known.info
        : infoOf(descriptor, this.checkedScope(scope, onProblem), keepsNames(scope));

    let sorter = new PointSorter(codec, known?.codec === codec ? known.tables : [], onProblem);
    for (;;) {
      for (let from = 0; from < points.length; from += BATCH_POINTS) {
        sorter.add(points, from, Math.min(points.length, from + BATCH_POINTS));
        yield;
      }
      if (sorter.isComplete) break;
      // A series has gone, and rows are never taken back.
      sorter = new PointSorter(codec, [], onProblem);
    }
    if (sorter.hasDropped)
      reporter.report(
        'producer',
        this.about(descriptor, 'a point with an invalid value was dropped'),
      );

    const tables: ConvertedRows[] = [];
    sorter.byBounds.forEach((columns) => {
      const series = columns.series();
      tables.push({ series, rows: columns.rows });
      snapshots.push({ info, series, overflowed: 0 });
    });
    this.known.set(descriptor, { scope, info, codec, tables });
  }

  private checkedScope(
    scope: InstrumentationScope,
    onProblem: ProblemListener,
  ): InstrumentationScope {
    let checked = this.scopes.get(scope);
    if (checked === undefined) {
      checked = {
        name: textOf(scope.name),
        version: textOf(scope.version),
        schemaUrl: textOf(scope.schemaUrl),
        attributes: attributesOf(copyAttributes(scope.attributes, onProblem) ?? []),
      };
      this.scopes.set(scope, checked);
    }
    return checked;
  }

  private about({ name }: MetricDescriptor, problem: string): string {
    return `${this.subject}, metric "${name}": ${problem}`;
  }
}

function isDelta({ dataPointType, aggregationTemporality }: MetricData): boolean {
  return (
    dataPointType !== DataPointType.GAUGE && aggregationTemporality === AggregationTemporality.DELTA
  );
}

function describes({ descriptor }: MetricInfo, given: MetricDescriptor): boolean {
  return (
    descriptor.name === given.name &&
    descriptor.description === given.description &&
    descriptor.unit === given.unit
  );
}

function infoOf(
  given: MetricDescriptor,
  scope: InstrumentationScope,
  untranslated: boolean,
): MetricInfo {
  const descriptor = {
    name: textOf(given.name),
    description: textOf(given.description),
    unit: textOf(given.unit),
    valueType: given.valueType,
  };
  return externalInfo(descriptor, scope, untranslated);
}
