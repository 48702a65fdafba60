import type {
  CollectionResult,
  InstrumentationScope,
  MetricData,
  MetricDescriptor,
  MetricProducer,
  Resource,
} from '../../data/metric-data';

/** Registered, so that every copy of meterline can read another's provider without its callbacks. */
export const COLLECT_RECORDED: unique symbol = Symbol.for('meterline.collectRecorded');

interface OfficialMeter {
  readonly _instrumentationScope: InstrumentationScope;
  readonly metricStorageRegistry: {
    getStorages(collector: object): {
      collect(collector: object, time: [number, number]): MetricData | undefined;
    }[];
  };
}

interface KnownProducer extends MetricProducer {
  [COLLECT_RECORDED]?(): Promise<CollectionResult>;
  readonly _sharedState?: {
    readonly resource: Resource;
    readonly meterSharedStates?: Map<string, Partial<OfficialMeter>>;
  };
}

/**
 * Reads a foreign provider for a cumulative reader, and runs none of its callbacks. The official
 * SDK has no public way to, so this does the second half of its `collect`, and patches nothing.
 * Returns `undefined` for a provider whose shape is not known.
 */
export function recordedPoints(producer: KnownProducer): Promise<CollectionResult> | undefined {
  if (producer[COLLECT_RECORDED] !== undefined) return producer[COLLECT_RECORDED]();
  const state = producer._sharedState;
  if (typeof state?.meterSharedStates?.values !== 'function') return undefined;
  const meters = [...state.meterSharedStates.values()];
  if (!meters.every(isOfficialMeter)) return undefined;
  const now = Date.now();
  const time: [number, number] = [Math.floor(now / 1000), (now % 1000) * 1e6];
  const scopeMetrics = meters.map((meter) => ({
    scope: meter._instrumentationScope,
    metrics: meter.metricStorageRegistry
      .getStorages(producer)
      .flatMap((storage) => storage.collect(producer, time) ?? []),
  }));
  return Promise.resolve({
    resourceMetrics: { resource: state.resource, scopeMetrics },
    errors: [],
  });
}

/** Both SDKs leave the instrument's type on a descriptor. */
export function isObservable({ type }: MetricDescriptor & { type?: string }): boolean {
  return type?.startsWith('OBSERVABLE') ?? false;
}

function isOfficialMeter(meter: Partial<OfficialMeter>): meter is OfficialMeter {
  return (
    meter._instrumentationScope !== undefined &&
    typeof meter.metricStorageRegistry?.getStorages === 'function'
  );
}
