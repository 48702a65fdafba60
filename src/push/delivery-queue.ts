import { performance } from 'node:perf_hooks';
import type { TimeoutOptions } from '../data/metric-data';
import type { ExpositionFormat } from '../prometheus/formats/negotiation';
import { expositionOf, Renderer } from '../prometheus/renderer';
import { withoutTracing } from '../sdk/api-globals';
import { Collector } from '../sdk/collection/collector';
import type { MetricReader } from '../sdk/readers/metric-reader';
import type { Encoder } from '../support/chunks';
import { Deadline, MAX_TIMER_MILLIS, TimeoutError } from '../support/deadline';
import { Serial } from '../support/promises';
import { every, type Timer } from '../support/timers';
import type { JobExporterOptions } from './job-options';

const DEFAULT_TIMEOUT_MILLIS = 10_000;

/** Ends before a caller's own timeout, whose error would not say what went wrong. */
const SHARE_OF_CALLERS_TIME = 0.9;

/** One sending of a job's metrics, from the wait for its turn to its last retry. */
export interface Delivery {
  readonly deadline: Deadline;
  /** False for one that the timer began, which must not keep the process alive. */
  readonly isAwaited: boolean;
  /** Why the latest try failed, for the error if time runs out during the next. */
  lastFailure?: string;
}

/** Where a job's metrics go. It is given one delivery at a time. */
export interface Destination {
  /** Names a delivery in errors, so it holds no secret. */
  readonly subject: string;
  readonly format: ExpositionFormat;
  /** Whether the receiver has a metric of this name itself. */
  isTakenName(name: string): boolean;
  /** Whether the receiver would overwrite a label of this name. */
  isTakenLabel(name: string): boolean;
  /** Resolves once the receiver has all that `encode` writes. Each try may call it afresh. */
  send(encode: Encoder, delivery: Delivery): Promise<void>;
}

type Work = (delivery: Delivery) => Promise<void>;

/** Decides when a reader's metrics go to their destination: one delivery at a time, in order. */
export class DeliveryQueue {
  /** The last delivery, once `stop` has been called. */
  stopped: Promise<void> | undefined;

  private readonly collector: Collector;
  private readonly renderer: Renderer;
  private readonly deliveries = new Serial();
  private timer: Timer | undefined;
  /** The deadlines of the latest delivery that the timer began, and of the latest collection. */
  private timerDeadline: Deadline | undefined;
  private collectionDeadline: Deadline | undefined;
  /** How many sends were requested, and how many of those a successful send has covered. */
  private requested = 0;
  private served = 0;
  private lastSeconds = 0;

  constructor(
    reader: MetricReader,
    private readonly options: JobExporterOptions,
    private readonly destination: Destination,
  ) {
    this.collector = Collector.of(reader)!;
    this.collector.showsLabels = true;
    this.renderer = new Renderer({
      ...options,
      isTakenName: (name) => this.isTakenName(name),
      isTakenLabel: (name) => destination.isTakenLabel(name),
    });
  }

  /** Call once the reader has a provider. */
  start(): void {
    const { intervalMillis = Infinity } = this.options;
    if (this.collector.isDisabled || intervalMillis > MAX_TIMER_MILLIS) return;
    this.timer = every(intervalMillis, () => this.sendOnTimer());
  }

  /** Resolves once the destination has everything that was recorded before the call. */
  flush(options: TimeoutOptions): Promise<void> {
    return this.runAwaited(options, this.requestSend());
  }

  /** Stops the timer and flushes, or does `last` instead, after all that is under way. */
  async stop(options: TimeoutOptions, last: Work = this.requestSend()): Promise<void> {
    this.timer?.cancel();
    if (this.collector.isOpen) await (this.stopped = this.runAwaited(options, last));
  }

  private sendOnTimer(): void {
    if (this.deliveries.isBusy) return;
    this.timerDeadline = new Deadline(this.options.timeoutMillis ?? DEFAULT_TIMEOUT_MILLIS, false);
    this.run({ deadline: this.timerDeadline, isAwaited: false }, this.requestSend()).catch(
      (error: unknown) =>
        this.collector.diagnostics.report('export', 'sending on the timer failed', error),
    );
  }

  private async runAwaited({ timeoutMillis }: TimeoutOptions, work: Work): Promise<void> {
    if (this.collector.isDisabled) return;
    const own = this.options.timeoutMillis;
    const millis =
      timeoutMillis === undefined
        ? (own ?? DEFAULT_TIMEOUT_MILLIS)
        : Math.min(timeoutMillis * SHARE_OF_CALLERS_TIME, own ?? Infinity);
    // What is under way must leave time for this, which has newer values.
    this.timerDeadline?.shorten(millis / 2);
    this.collectionDeadline?.shorten(millis / 4);
    await this.run({ deadline: new Deadline(millis), isAwaited: true }, work);
  }

  /** Rejects at the deadline. Work that is still running then keeps its place in the order. */
  private async run(delivery: Delivery, work: Work): Promise<void> {
    const { deadline } = delivery;
    const { subject } = this.destination;
    const done = this.deliveries.run(async () => {
      if (deadline.remainingMillis === 0) throw new TimeoutError();
      await work(delivery);
    });
    try {
      await deadline.race(done, subject);
    } catch (error) {
      if (!(error instanceof TimeoutError)) throw error;
      const earlier = delivery.lastFailure === undefined ? '' : `, after ${delivery.lastFailure}`;
      throw new TimeoutError(`${subject} timed out${earlier}`);
    }
  }

  /** Of those that wait together, the first to succeed serves them all. */
  private requestSend(): Work {
    const ticket = ++this.requested;
    return async (delivery) => {
      if (ticket <= this.served) return;
      const { requested } = this;
      await this.collectAndSend(delivery);
      this.served = requested;
    };
  }

  private async collectAndSend(delivery: Delivery): Promise<void> {
    const { collector, renderer, destination } = this;
    const start = performance.now();
    const deadline = (this.collectionDeadline = new Deadline(
      delivery.deadline.remainingMillis / 2,
      false,
    ));
    const exposition = await expositionOf(collector, { deadline }, () => this.lastSeconds);
    const encode: Encoder = (out) => renderer.render(exposition, destination.format, out);
    await withoutTracing(() => destination.send(encode, delivery));
    this.lastSeconds = (performance.now() - start) / 1000;
  }

  private isTakenName(name: string): boolean {
    if (!this.destination.isTakenName(name)) return false;
    this.collector.diagnostics.notice(
      'conflict',
      `${this.destination.subject}: names that the receiver uses itself get "exported_" before them`,
    );
    return true;
  }
}
