import type {
  CollectionResult,
  InstrumentationScope,
  MetricProducer,
  TimeoutOptions,
} from '../../data/metric-data';
import { toScopeMetrics } from '../../store/points/to-points';
import type { MetricSnapshot, Snapshot } from '../../store/snapshot';
import { Deadline } from '../../support/deadline';
import type { Diagnostics } from '../../support/diagnostics';
import { Serial } from '../../support/promises';
import { runNow, type Task } from '../../support/task';
import { runSliced } from '../../support/time-slice';
import type { InstrumentDescriptor } from '../descriptor';
import type { CallbackRegistry } from '../instruments/callback-registry';
import type { SdkObservable } from '../instruments/observable-instrument';
import { attachLateMeters } from '../late/late-meter';
import type { ProviderResource } from '../provider-resource';
import type { ObservableStream } from '../streams/observable-stream';
import type { ReaderPreferences } from '../streams/reader-preferences';
import type { StreamSettings } from '../streams/stream-planner';
import { StreamRegistry } from '../streams/stream-registry';
import { SyncStream } from '../streams/sync-stream';
import { type CallbackRound, CallbackRunner } from './callback-runner';
import { COLLECT_RECORDED } from './recorded-points';

export const DEFAULT_COLLECT_TIMEOUT_MILLIS = 30_000;

/** Small streams to copy between two yields. */
const BATCH_STREAMS = 32;

export interface PipelineSettings extends StreamSettings {
  readonly callbacks: CallbackRegistry<SdkObservable>;
  readonly resource: ProviderResource;
  readonly isDisabled: boolean;
}

export interface ReadOptions {
  /** Called when the waiting is over and the instruments are about to be read. */
  readonly onStart?: () => void;
  /** See `CollectRequest.isPeek`. */
  readonly isPeek?: boolean;
}

/** All that a provider holds for one reader. Readers share no state, so none affects another. */
export class Pipeline implements MetricProducer {
  readonly diagnostics: Diagnostics;
  readonly resource: ProviderResource;
  readonly isDisabled: boolean;

  private readonly runner: CallbackRunner;
  private readonly streams: StreamRegistry;
  private readonly observed = new Map<InstrumentDescriptor, ObservableStream>();
  private readonly reading = new Serial();
  private sequence = 0;

  constructor(reader: ReaderPreferences, settings: PipelineSettings) {
    this.diagnostics = settings.diagnostics;
    this.resource = settings.resource;
    this.isDisabled = settings.isDisabled;
    this.streams = new StreamRegistry(reader, settings);
    this.runner = new CallbackRunner(settings.callbacks, settings.diagnostics, this.observed);
  }

  addSyncInstrument(instrument: InstrumentDescriptor, scope: InstrumentationScope): SyncStream[] {
    return this.streams.addSync(instrument, scope);
  }

  addObservable(instrument: InstrumentDescriptor, scope: InstrumentationScope): ObservableStream[] {
    const streams = this.streams.addObservable(instrument, scope);
    if (streams.length > 0) this.observed.set(instrument, streams[0]!);
    return streams;
  }

  observedNames(): string[] {
    return this.streams.all.flatMap((stream) =>
      stream instanceof SyncStream ? [] : stream.info.descriptor.name,
    );
  }

  /** The first half of a collection: runs the callbacks. The round must be given to `read`. */
  async runCallbacks(deadline: Deadline, isPeek = false): Promise<CallbackRound> {
    attachLateMeters();
    const round = await runSliced(this.runner.open(deadline, isPeek));
    await Promise.all(round.pending);
    return round;
  }

  /** The second half: copies every stream. Without a round, observables repeat their last result. */
  async read(
    round?: CallbackRound,
    { onStart, isPeek = false }: ReadOptions = {},
  ): Promise<Snapshot> {
    try {
      return await this.reading.run(() => {
        onStart?.();
        return runSliced(this.snapshot(round, isPeek));
      });
    } finally {
      if (round !== undefined) this.runner.close();
    }
  }

  /** `read` for a process that is exiting and cannot wait. */
  readNow(): Snapshot {
    return runNow(this.snapshot(undefined, true));
  }

  /** How readers of the official SDK collect. */
  async collect(options?: TimeoutOptions): Promise<CollectionResult> {
    const deadline = new Deadline(options?.timeoutMillis ?? DEFAULT_COLLECT_TIMEOUT_MILLIS);
    const [round] = await Promise.all([
      this.runCallbacks(deadline),
      this.resource.settle(deadline),
    ]);
    const { resource, metrics, time } = await this.read(round);
    const scopeMetrics = await runSliced(toScopeMetrics(metrics, time));
    return { resourceMetrics: { resource, scopeMetrics }, errors: round.errors };
  }

  /** How another copy of meterline peeks without running callbacks. */
  async [COLLECT_RECORDED](): Promise<CollectionResult> {
    const { resource, metrics, time } = await this.read(undefined, { isPeek: true });
    const scopeMetrics = await runSliced(toScopeMetrics(metrics, time));
    return { resourceMetrics: { resource, scopeMetrics }, errors: [] };
  }

  private *snapshot(round: CallbackRound | undefined, isPeek: boolean): Task<Snapshot> {
    const time = Date.now();
    const metrics: MetricSnapshot[] = [];
    const streams = this.streams.all;
    while (metrics.length < streams.length) {
      const slow = this.readSmallStreams(metrics, round, time, isPeek);
      if (slow instanceof SyncStream) metrics.push(yield* slow.snapshot(time, isPeek));
      else if (slow !== undefined)
        metrics.push(yield* slow.snapshot(time, yield* this.runner.observed(round!, slow)));
      yield;
    }
    return { resource: this.resource.current, time, sequence: ++this.sequence, metrics };
  }

  /**
   * Adds a batch of snapshots to `metrics`, and stops early at a stream that needs slices of its
   * own, which it gives. A plain loop, since a generator for each stream costs cold code dearly.
   */
  private readSmallStreams(
    metrics: MetricSnapshot[],
    round: CallbackRound | undefined,
    time: number,
    isPeek: boolean,
  ): SyncStream | ObservableStream | undefined {
    const streams = this.streams.all;
    const end = Math.min(streams.length, metrics.length + BATCH_STREAMS);
    for (let i = metrics.length; i < end; i++) {
      const stream = streams[i]!;
      let metric: MetricSnapshot | undefined;
      if (stream instanceof SyncStream) {
        metric = stream.snapshotAtOnce(time, isPeek);
      } else if (round === undefined) {
        metric = stream.last;
      } else {
        const observed = this.runner.observedAtOnce(round, stream);
        metric = observed && stream.snapshotAtOnce(time, observed);
      }
      if (metric === undefined) return stream;
      metrics.push(metric);
    }
    return undefined;
  }
}
