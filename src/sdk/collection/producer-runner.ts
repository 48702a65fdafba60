import { PointConverter } from '../../store/points/point-converter';
import type { MetricProducer, ScopeMetrics, TimeoutOptions } from '../../data/metric-data';
import {
  type MetricSnapshot,
  PRODUCE_SNAPSHOTS,
  START_PRODUCING,
  type SnapshotProducer,
} from '../../store/snapshot';
import { type Deadline, MAX_TIMER_MILLIS } from '../../support/deadline';
import type { Reporter } from '../../support/reporter';
import { CircuitBreaker } from '../../support/circuit-breaker';
import { runSliced } from '../../support/time-slice';

const SHARE_OF_DEADLINE = 0.9;

/** Tells a source of less time than it has, so that its partial result arrives in time. */
export function timeoutWithin(deadline: Deadline): TimeoutOptions {
  const timeoutMillis = Math.ceil(deadline.remainingMillis * SHARE_OF_DEADLINE);
  return timeoutMillis > MAX_TIMER_MILLIS ? {} : { timeoutMillis };
}

export interface Produced<Item> {
  readonly items: Item[];
  readonly errors: unknown[];
}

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

  /** Gives the function that tells the producer of this reader's shutdown, if it wants to know. */
  start(): (() => void) | undefined {
    return (this.producer as Partial<SnapshotProducer>)[START_PRODUCING]?.();
  }

  points(deadline: Deadline, reporter: Reporter): Promise<Produced<ScopeMetrics>> {
    return this.guarded(deadline, reporter, async (options) => {
      const { resourceMetrics, errors } = await this.producer.collect(options);
      return {
        items: resourceMetrics.scopeMetrics.filter(({ metrics }) => metrics.length > 0),
        errors,
      };
    });
  }

  async snapshots(deadline: Deadline, reporter: Reporter): Promise<Produced<MetricSnapshot>> {
    const { producer } = this;
    if (PRODUCE_SNAPSHOTS in producer) {
      return this.guarded(deadline, reporter, async (options) => {
        const { metrics, errors } = await producer[PRODUCE_SNAPSHOTS](options);
        return { items: metrics, errors };
      });
    }
    const { items, errors } = await this.points(deadline, reporter);
    return { items: await runSliced(this.converter.convert(items, reporter)), errors };
  }

  private async guarded<Item>(
    deadline: Deadline,
    reporter: Reporter,
    produce: (options: TimeoutOptions) => Promise<{ items: Item[]; errors?: unknown[] }>,
  ): Promise<Produced<Item>> {
    let produced: Produced<Item>;
    try {
      const work = (): ReturnType<typeof produce> => produce(timeoutWithin(deadline));
      const { items, errors = [] } = await this.breaker.run(work, deadline);
      produced = { items, errors: [...errors] };
    } catch (error) {
      produced = { items: [], errors: [error] };
    }
    for (const error of produced.errors)
      reporter.report('producer', `${this.subject} failed`, error);
    return produced;
  }
}

export function withoutNeedlessFallbacks(metrics: readonly MetricSnapshot[]): MetricSnapshot[] {
  const names = new Set(
    metrics.filter(({ info }) => !info.isFallback).map(({ info }) => info.descriptor.name),
  );
  return metrics.filter(({ info }) => !info.isFallback || !names.has(info.descriptor.name));
}
