import type { MetricProducer, ScopeMetrics, TimeoutOptions } from '../../data/metric-data';
import { PointConverter } from '../../store/points/point-converter';
import { toScopeMetrics } from '../../store/points/to-points';
import {
  IS_READ_ONLY,
  type MetricSnapshot,
  PRODUCE_SNAPSHOTS,
  type Produced,
  type SnapshotProducer,
  START_PRODUCING,
} from '../../store/snapshot';
import { CircuitBreaker } from '../../support/circuit-breaker';
import { type Deadline, MAX_TIMER_MILLIS } from '../../support/deadline';
import type { Reporter } from '../../support/diagnostics';
import type { Task } from '../../support/task';
import { runSliced } from '../../support/time-slice';

const MAX_GRACE_MILLIS = 50;

/** The options that pass a source all the time that is left. */
export function timeoutOf(deadline: Deadline): TimeoutOptions {
  const timeoutMillis = Math.ceil(deadline.remainingMillis);
  return timeoutMillis > MAX_TIMER_MILLIS ? {} : { timeoutMillis };
}

/** How long to wait for such a source, whose partial result comes just after its timeout. */
export function withGrace(deadline: Deadline): Deadline {
  return deadline.extendedBy(Math.min(MAX_GRACE_MILLIS, 2 + deadline.remainingMillis / 10));
}

export interface ProducerResult<Item> {
  readonly items: Item[];
  readonly errors: unknown[];
}

type FailedParts = Produced['failedParts'];

type PointsOrColumns = ScopeMetrics | MetricSnapshot[];

/** Collects from one producer. Whatever the producer does, nothing here rejects. */
export class ProducerRunner {
  private readonly breaker: CircuitBreaker;
  private readonly converter: PointConverter;

  constructor(
    private readonly producer: MetricProducer | SnapshotProducer,
    private readonly subject: string,
  ) {
    this.breaker = new CircuitBreaker(subject);
    this.converter = new PointConverter(subject);
  }

  get isReadOnly(): boolean {
    return IS_READ_ONLY in this.producer;
  }

  /** Returns the function to call at this reader's shutdown, if the producer has one. */
  start(): (() => void) | undefined {
    return (this.producer as Partial<SnapshotProducer>)[START_PRODUCING]?.();
  }

  /** For a reader of points. Our own producers' metrics stay columns until `toProducedPoints`. */
  async points(deadline: Deadline, reporter: Reporter): Promise<ProducerResult<PointsOrColumns>> {
    if (!(PRODUCE_SNAPSHOTS in this.producer)) return this.collect(deadline, reporter);
    const { items, errors } = await this.snapshots(deadline, reporter);
    return { items: [items], errors };
  }

  async snapshots(deadline: Deadline, reporter: Reporter): Promise<ProducerResult<MetricSnapshot>> {
    const { producer } = this;
    if (PRODUCE_SNAPSHOTS in producer) {
      return this.guarded(deadline, reporter, async (options) => {
        const { metrics, errors, failedParts } = await producer[PRODUCE_SNAPSHOTS](options);
        return { items: metrics, errors, failedParts };
      });
    }
    const { items, errors } = await this.collect(deadline, reporter);
    return { items: await runSliced(this.converter.convert(items, reporter)), errors };
  }

  private collect(deadline: Deadline, reporter: Reporter): Promise<ProducerResult<ScopeMetrics>> {
    return this.guarded(deadline, reporter, async (options) => {
      const { resourceMetrics, errors } = await this.producer.collect(options);
      return {
        items: resourceMetrics.scopeMetrics.filter(({ metrics }) => metrics.length > 0),
        errors,
      };
    });
  }

  private async guarded<Item>(
    deadline: Deadline,
    reporter: Reporter,
    produce: (
      options: TimeoutOptions,
    ) => Promise<{ items: Item[]; errors?: unknown[]; failedParts?: FailedParts }>,
  ): Promise<ProducerResult<Item>> {
    let produced: ProducerResult<Item>;
    let parts: FailedParts;
    try {
      const work = (): ReturnType<typeof produce> => produce(timeoutOf(deadline));
      const { items, errors = [], failedParts } = await this.breaker.run(work, withGrace(deadline));
      produced = { items, errors: [...errors] };
      parts = failedParts;
    } catch (error) {
      produced = { items: [], errors: [error] };
    }
    produced.errors.forEach((error, i) => {
      const subject = parts?.[i] === undefined ? this.subject : `${parts[i]} of ${this.subject}`;
      reporter.report('producer', `${subject} failed`, error);
    });
    return produced;
  }
}

/** Whether the provider's part of a collection has series of the instrument of this name. */
type HasInstrument = (name: string) => boolean;

function amongColumns(metrics: readonly MetricSnapshot[]): HasInstrument {
  return (name) =>
    metrics.some(({ info, series }) => info.descriptor.name === name && series.size > 0);
}

export function amongPoints(scopes: readonly ScopeMetrics[]): HasInstrument {
  return (name) =>
    scopes.some(({ metrics }) =>
      metrics.some(
        ({ descriptor, dataPoints }) => descriptor.name === name && dataPoints.length > 0,
      ),
    );
}

/** What to show of the producers' metrics beside the provider's. */
export function producedBeside(
  recorded: readonly MetricSnapshot[],
  produced: readonly MetricSnapshot[],
): MetricSnapshot[] {
  const moved = recorded.filter(({ info, series }) => info.untranslated && series.size > 0);
  return withoutNeedlessFallbacks(produced, amongColumns(recorded), moved);
}

/**
 * Keeps each family of the process once: an instrument's or the first registry's, or else that of
 * `processMetrics`. `moved` are the instruments that keep their names.
 */
function withoutNeedlessFallbacks(
  metrics: readonly MetricSnapshot[],
  hasInstrument: HasInstrument,
  moved: readonly MetricSnapshot[] = [],
): MetricSnapshot[] {
  const names = new Set(
    moved
      .concat(metrics)
      .filter(({ info }) => !info.isFallback)
      .map(({ info }) => info.descriptor.name),
  );
  const defaults = new Set<string>();
  return metrics.filter(
    ({ info: { descriptor, isFallback, isDefaultMetric, sameAsInstrument } }) => {
      if (sameAsInstrument !== undefined && hasInstrument(sameAsInstrument)) return false;
      if (isFallback) return !names.has(descriptor.name);
      if (!isDefaultMetric) return true;
      const isFirst = !defaults.has(descriptor.name);
      defaults.add(descriptor.name);
      return isFirst;
    },
  );
}

/** Converts what all of a reader's producers returned, with each family of the process once. */
export function* toProducedPoints(
  items: readonly PointsOrColumns[],
  hasInstrument: HasInstrument,
): Task<ScopeMetrics[]> {
  const kept = new Set(
    withoutNeedlessFallbacks(items.filter((one) => Array.isArray(one)).flat(), hasInstrument),
  );
  const scopes: ScopeMetrics[] = [];
  for (const item of items) {
    if (Array.isArray(item)) {
      const metrics = item.filter((metric) => kept.has(metric));
      scopes.push(...(yield* toScopeMetrics(metrics, Date.now())));
    } else {
      scopes.push(item);
    }
  }
  return scopes;
}
