import {
  AggregationTemporality,
  type CollectionResult,
  type InstrumentationScope,
  type MetricProducer,
  type Resource,
  type ResourceMetrics,
  type ScopeMetrics,
} from '../../data/metric-data';
import { FixedResource } from '../../data/resource';
import { PointConverter } from '../../store/points/point-converter';
import type { Snapshot } from '../../store/snapshot';
import { Deadline, TimeoutError } from '../../support/deadline';
import { type Diagnostics, type Reporter, uncounted } from '../../support/diagnostics';
import { runSliced } from '../../support/time-slice';
import { diagLogger } from '../api-globals';
import { attachLateMeters } from '../late/late-meter';
import { BorrowedResource, ProviderResource } from '../provider-resource';
import { timeoutOf, withGrace } from './producer-runner';
import type { CollectedProvider, PendingCollection, BeginRequest } from './collected-provider';
import { isObservable, recordedPoints } from './recorded-points';

/** How long a provider may take when it is asked to wait for no callback. */
const PROMPT_ANSWER_MILLIS = 5000;

/** What the provider returned, numbered in the order of asking. */
interface NumberedResult extends CollectionResult {
  readonly sequence: number;
}

/** Logs a problem where the official SDK would. That is silent unless set up, and we are not. */
export function logToDiagOrConsole(error: Error): void {
  const logger = diagLogger();
  const message = `meterline: ${error.message}`;
  if (logger === undefined) console.warn(message);
  else logger.error(message);
}

/**
 * A provider that returns only points, and runs its callbacks in every `collect`: the official
 * SDK's, or that of another copy of meterline.
 */
export class ForeignProvider implements CollectedProvider {
  readonly isDisabled = false;

  private readonly converter = new PointConverter('the provider');
  private resource: { readonly given: Resource; readonly settled: ProviderResource } | undefined;
  private newest: Snapshot | undefined;
  /** The deltas of answers that came too late. The provider will not return them again. */
  private readonly lateDeltas: ScopeMetrics[] = [];
  /** Resolves when the latest question has its answer; `undefined` once it has. */
  private asking: Promise<void> | undefined;
  private sequence = 0;
  private readonly places = new WeakMap<InstrumentationScope, number>();
  private placeCount = 0;
  private readonly observed = new Set<string>();

  constructor(
    private readonly provider: MetricProducer,
    readonly diagnostics: Diagnostics,
  ) {}

  async begin({
    deadline,
    resourceDeadline,
    onStart,
    isPeek,
  }: BeginRequest): Promise<PendingCollection> {
    const reporter = isPeek ? uncounted(this.diagnostics) : this.diagnostics;
    const answer = await this.askInTurn(deadline, onStart);
    const { resourceMetrics, errors } = answer;
    for (const error of errors)
      reporter.report('callback', 'a callback of the provider failed', error);
    await this.resourceOf(answer).settle(resourceDeadline);
    return {
      errors,
      // A peek that has overtaken the answer lacks what the callbacks have observed since.
      columns: () =>
        (answer.sequence < this.sequence ? this.readIfKnown(reporter) : undefined) ??
        this.columnsOf(answer, reporter),
      points: () => Promise.resolve(this.withLateDeltas(resourceMetrics)),
    };
  }

  readWithoutCallbacks(): Promise<Snapshot> {
    return this.readIfKnown() ?? Promise.resolve(this.readRecordedNow());
  }

  /** A provider of unknown shape runs its callbacks. Those that need time repeat their last result. */
  async readRecorded(): Promise<Snapshot> {
    return this.readIfKnown() ?? this.askForRecorded();
  }

  observedNames(): Iterable<string> {
    return this.observed;
  }

  /** Such a provider cannot be read at once, so this is the last reading. */
  readRecordedNow(): Snapshot {
    const resource = new FixedResource({});
    return this.newest ?? { resource, time: Date.now(), sequence: 0, metrics: [] };
  }

  /** Updates `readRecordedNow` when the process runs out of work. Returns a function to cancel. */
  readBeforeExit(): () => void {
    const read = (): void => {
      this.askForRecorded().catch((error: unknown) =>
        this.diagnostics.report('producer', 'reading the provider failed', error),
      );
    };
    process.once('beforeExit', read);
    return () => void process.off('beforeExit', read);
  }

  /** Reads without callbacks, if the provider's shape is known. */
  private readIfKnown(reporter = uncounted(this.diagnostics)): Promise<Snapshot> | undefined {
    const points = recordedPoints(this.provider);
    if (points === undefined) return undefined;
    const sequence = ++this.sequence;
    return points.then((result) => {
      for (const { metrics } of result.resourceMetrics.scopeMetrics)
        for (const { descriptor } of metrics)
          if (isObservable(descriptor)) this.observed.add(descriptor.name);
      return this.columnsOf({ sequence, ...result }, reporter);
    });
  }

  private async askForRecorded(): Promise<Snapshot> {
    if (this.asking !== undefined && this.newest !== undefined) return this.newest;
    return this.columnsOf(
      await this.askInTurn(new Deadline(0, false)),
      uncounted(this.diagnostics),
    );
  }

  /** Waits for the question before, so that callbacks do not overlap, but for half its time only. */
  private askInTurn(deadline: Deadline, onStart?: () => void): Promise<NumberedResult> {
    const before = this.asking;
    const answer = (async () => {
      await (before && waitForHalf(deadline, before));
      onStart?.();
      return this.ask(deadline);
    })();
    const finish = (): void => {
      if (this.asking === asking) this.asking = undefined;
    };
    const asking = (this.asking = answer.then(finish, finish));
    return answer;
  }

  /** If the provider overruns the deadline, or that is cut short, it is asked again, not to wait. */
  private async ask(deadline: Deadline): Promise<NumberedResult> {
    attachLateMeters();
    if (deadline.remainingMillis === 0) return this.askNotToWait();
    const sequence = ++this.sequence;
    const first = this.provider.collect(timeoutOf(deadline));
    try {
      return { sequence, ...(await withGrace(deadline).race(first, 'the provider')) };
    } catch (error) {
      if (!(error instanceof TimeoutError)) throw error;
    }
    first.then((late) => this.keepDeltas(late)).catch(() => undefined);
    return this.askNotToWait();
  }

  private async askNotToWait(): Promise<NumberedResult> {
    const patience = new Deadline(PROMPT_ANSWER_MILLIS);
    return {
      sequence: ++this.sequence,
      ...(await patience.race(this.provider.collect({ timeoutMillis: 0 }), 'the provider')),
    };
  }

  private keepDeltas({ resourceMetrics }: CollectionResult): void {
    for (const { scope, metrics } of resourceMetrics.scopeMetrics) {
      const deltas = metrics.filter(
        (metric) => metric.aggregationTemporality === AggregationTemporality.DELTA,
      );
      if (deltas.length > 0) this.lateDeltas.push({ scope, metrics: deltas });
    }
  }

  private withLateDeltas({ resource, scopeMetrics }: ResourceMetrics): ResourceMetrics {
    return { resource, scopeMetrics: [...this.lateDeltas.splice(0), ...scopeMetrics] };
  }

  /** An answer that a later one has overtaken gives way to it, or totals would fall. */
  private async columnsOf(answer: NumberedResult, reporter: Reporter): Promise<Snapshot> {
    const { sequence, resourceMetrics } = answer;
    const time = Date.now();
    const metrics = await runSliced(
      this.converter.convert(this.inSteadyOrder(resourceMetrics.scopeMetrics), reporter),
    );
    if (this.newest === undefined || sequence > this.newest.sequence)
      this.newest = { resource: this.resourceOf(answer).current, time, sequence, metrics };
    return this.newest;
  }

  /** The official provider returns scopes as their callbacks end, and the order settles clashes. */
  private inSteadyOrder(scopes: readonly ScopeMetrics[]): ScopeMetrics[] {
    const { places } = this;
    for (const { scope } of scopes) if (!places.has(scope)) places.set(scope, this.placeCount++);
    return scopes.toSorted((a, b) => places.get(a.scope)! - places.get(b.scope)!);
  }

  private resourceOf({ resourceMetrics: { resource: given } }: NumberedResult): ProviderResource {
    if (this.resource?.given !== given) {
      const settled = new ProviderResource(new BorrowedResource(given), this.diagnostics);
      this.resource = { given, settled };
    }
    return this.resource.settled;
  }
}

async function waitForHalf(deadline: Deadline, work: Promise<void>): Promise<void> {
  const half = new Deadline(deadline.remainingMillis / 2, false);
  await deadline.race(half.race(work, 'waiting'), 'waiting').catch(() => undefined);
}
