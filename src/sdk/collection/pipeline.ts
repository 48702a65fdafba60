import type {
  CollectionResult,
  InstrumentationScope,
  MetricProducer,
  ResourceMetrics,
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
import type { ReaderPreferences, StreamSettings } from '../streams/stream-planner';
import { StreamRegistry } from '../streams/stream-registry';
import { SyncStream } from '../streams/sync-stream';
import { CallbackRun, CallbackRunner } from './callback-runner';
import type { BeginRequest, CollectedProvider, PendingCollection } from './collected-provider';
import { COLLECT_RECORDED } from './recorded-points';

export const DEFAULT_COLLECT_TIMEOUT_MILLIS = 30_000;

/** Small streams to copy between two yields. */
const BATCH_STREAMS = 32;

export interface PipelineSettings extends StreamSettings {
  readonly callbacks: CallbackRegistry<SdkObservable>;
  readonly resource: ProviderResource;
  readonly isDisabled: boolean;
}

/** All that a provider holds for one reader. Readers share no state, so none affects another. */
export class Pipeline implements CollectedProvider, MetricProducer {
  readonly diagnostics: Diagnostics;
  readonly isDisabled: boolean;

  private readonly resource: ProviderResource;
  private readonly callbacks: CallbackRegistry<SdkObservable>;
  private readonly runner: CallbackRunner;
  private readonly streams: StreamRegistry;
  private readonly observed = new Map<InstrumentDescriptor, ObservableStream>();
  private readonly reading = new Serial();
  private sequence = 0;

  constructor(reader: ReaderPreferences, settings: PipelineSettings) {
    this.diagnostics = settings.diagnostics;
    this.resource = settings.resource;
    this.callbacks = settings.callbacks;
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
    const live = [...this.callbacks.readOnly].flatMap(({ instruments }) =>
      [...instruments].map(({ descriptor }) => descriptor),
    );
    return this.streams.all.flatMap((stream) =>
      stream instanceof SyncStream || live.includes(stream.instruments[0]!)
        ? []
        : stream.info.descriptor.name,
    );
  }

  /** Runs the callbacks and waits for them. The streams are copied when the result is read. */
  async begin({
    deadline,
    resourceDeadline,
    onStart,
    isPeek = false,
  }: BeginRequest): Promise<PendingCollection> {
    const [run] = await Promise.all([
      this.runCallbacks(new CallbackRun(isPeek), deadline),
      this.resource.settle(resourceDeadline),
    ]);
    const columns = (): Promise<Snapshot> => this.read(run, isPeek, onStart);
    return { errors: run.errors, columns, points: async () => toPoints(await columns()) };
  }

  readRecorded(): Promise<Snapshot> {
    return this.read(undefined, true);
  }

  async readWithoutCallbacks(deadline: Deadline): Promise<Snapshot> {
    return this.read(await this.runCallbacks(new CallbackRun(true, true), deadline), true);
  }

  readRecordedNow(): Snapshot {
    return runNow(this.snapshot(undefined, true));
  }

  /** How readers of the official SDK collect. */
  async collect(options?: TimeoutOptions): Promise<CollectionResult> {
    const deadline = new Deadline(options?.timeoutMillis ?? DEFAULT_COLLECT_TIMEOUT_MILLIS);
    const pending = await this.begin({ deadline, resourceDeadline: deadline });
    return { resourceMetrics: await pending.points(), errors: [...pending.errors] };
  }

  /** How another copy of meterline peeks without running callbacks. */
  async [COLLECT_RECORDED](): Promise<CollectionResult> {
    return { resourceMetrics: await toPoints(await this.readRecorded()), errors: [] };
  }

  private async runCallbacks(run: CallbackRun, deadline: Deadline): Promise<CallbackRun> {
    attachLateMeters();
    await runSliced(this.runner.open(run, deadline));
    await Promise.all(run.pending);
    return run;
  }

  /** Copies every stream. Without `run`, observables repeat their last result. */
  private async read(
    run: CallbackRun | undefined,
    isPeek: boolean,
    onStart?: () => void,
  ): Promise<Snapshot> {
    try {
      return await this.reading.run(() => {
        onStart?.();
        return runSliced(this.snapshot(run, isPeek));
      });
    } finally {
      if (run !== undefined) this.runner.close();
    }
  }

  private *snapshot(run: CallbackRun | undefined, isPeek: boolean): Task<Snapshot> {
    const time = Date.now();
    const metrics: MetricSnapshot[] = [];
    const streams = this.streams.all;
    while (metrics.length < streams.length) {
      const slow = this.readSmallStreams(metrics, run, time, isPeek);
      if (slow instanceof SyncStream) metrics.push(yield* slow.snapshot(time, isPeek));
      else if (slow !== undefined)
        metrics.push(yield* slow.snapshot(time, yield* this.runner.observed(run!, slow)));
      yield;
    }
    return { resource: this.resource.current, time, sequence: ++this.sequence, metrics };
  }

  /**
   * Adds a batch of snapshots to `metrics`, and stops early at a stream that needs slices of its
   * own, which it returns. A plain loop, since a generator for each stream costs cold code dearly.
   */
  private readSmallStreams(
    metrics: MetricSnapshot[],
    run: CallbackRun | undefined,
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
      } else if (
        run === undefined ||
        (run.isReadOnly && !run.callbacksOf.has(stream.instruments[0]!))
      ) {
        metric = stream.last;
      } else {
        const observed = this.runner.observedAtOnce(run, stream);
        metric = observed && stream.snapshotAtOnce(time, observed);
      }
      if (metric === undefined) return stream;
      metrics.push(metric);
    }
    return undefined;
  }
}

async function toPoints({ resource, metrics, time }: Snapshot): Promise<ResourceMetrics> {
  return { resource, scopeMetrics: await runSliced(toScopeMetrics(metrics, time)) };
}
