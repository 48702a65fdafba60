import type {
  CollectionResult,
  InstrumentationScope,
  MetricProducer,
  TimeoutOptions,
} from '../../data/metric-data';
import type { Shape } from '../../store/series';
import type { MetricSnapshot, Snapshot } from '../../store/snapshot';
import { runNow, type Task } from '../../support/task';
import { toScopeMetrics } from '../../store/points/to-points';
import { Deadline } from '../../support/deadline';
import type { Diagnostics } from '../../support/diagnostics';
import { Serial } from '../../support/serial';
import { runSliced } from '../../support/time-slice';
import { type CallbackRound, CallbackRunner } from './callback-runner';
import type { InstrumentDescriptor } from '../descriptor';
import type { CallbackRegistry } from '../instruments/callback-registry';
import type { SdkObservable } from '../instruments/observable-instrument';
import { attachLateMeters } from '../late/late-meter';
import type { ProviderResource } from '../provider-resource';
import type { ReaderPreferences } from '../streams/reader-preferences';
import { StreamPlanner, type StreamSettings } from '../streams/stream-planner';
import { ObservableStream } from '../streams/observable-stream';
import { SyncStream } from '../streams/sync-stream';

export const DEFAULT_COLLECT_TIMEOUT_MILLIS = 30_000;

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

  private readonly planner: StreamPlanner;
  private readonly runner: CallbackRunner;
  private readonly streams: (SyncStream | ObservableStream)[] = [];
  private readonly instrumentOf = new Map<ObservableStream, InstrumentDescriptor>();
  private readonly observedInstruments = new Set<InstrumentDescriptor>();
  private readonly reading = new Serial();
  private sequence = 0;

  constructor(reader: ReaderPreferences, settings: PipelineSettings) {
    this.diagnostics = settings.diagnostics;
    this.resource = settings.resource;
    this.isDisabled = settings.isDisabled;
    this.planner = new StreamPlanner(reader, settings);
    this.runner = new CallbackRunner(settings.callbacks, settings.diagnostics);
  }

  addSyncInstrument(instrument: InstrumentDescriptor, scope: InstrumentationScope): SyncStream[] {
    const streams = this.planner.plan(instrument, scope).map((plan) => new SyncStream(plan));
    this.streams.push(...streams);
    return streams;
  }

  /** Gives the shapes of the instrument's streams. */
  addObservable(instrument: InstrumentDescriptor, scope: InstrumentationScope): Shape[] {
    return this.planner.plan(instrument, scope).map((plan) => {
      const stream = new ObservableStream(plan);
      this.streams.push(stream);
      this.instrumentOf.set(stream, instrument);
      this.observedInstruments.add(instrument);
      return plan.shape;
    });
  }

  /** The first half of a collection: runs the callbacks. The round must be given to `read`. */
  async runCallbacks(deadline: Deadline, isPeek = false): Promise<CallbackRound> {
    attachLateMeters();
    const round = await runSliced(
      this.runner.open((instrument) => this.observedInstruments.has(instrument), deadline, isPeek),
    );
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

  private *snapshot(round: CallbackRound | undefined, isPeek: boolean): Task<Snapshot> {
    const time = Date.now();
    const metrics: MetricSnapshot[] = [];
    for (const stream of this.streams) {
      if (stream instanceof SyncStream) metrics.push(yield* stream.snapshot(time, isPeek));
      else if (round === undefined) metrics.push(stream.last);
      else
        metrics.push(
          yield* stream.snapshot(
            time,
            yield* this.runner.observed(round, this.instrumentOf.get(stream)!),
          ),
        );
      yield;
    }
    return { resource: this.resource.current, time, sequence: ++this.sequence, metrics };
  }
}
