import type { InstrumentationScope } from '../../data/metric-data';
import type { MetricInfo } from '../../store/snapshot';
import type { Diagnostics } from '../../support/diagnostics';
import { type InstrumentDescriptor, NameMultimap } from '../descriptor';
import { LevelKeepingStream } from './level-keeping-stream';
import { ObservableStream } from './observable-stream';
import { type ReaderPreferences, StreamPlanner, type StreamSettings } from './stream-planner';
import type { StreamConfig } from './stream';
import { SyncStream } from './sync-stream';

type AnyStream = SyncStream | ObservableStream;
type StreamClass<Kind> = new (
  config: StreamConfig,
  info: MetricInfo,
  instrumentName: string,
) => Kind;

/** One reader's streams. Instruments that views have made alike in every way share theirs. */
export class StreamRegistry {
  /** In the order they were made. */
  readonly all: AnyStream[] = [];

  private readonly planner: StreamPlanner;
  private readonly diagnostics: Diagnostics;
  private readonly byScope = new Map<InstrumentationScope, NameMultimap<AnyStream>>();

  constructor(reader: ReaderPreferences, settings: StreamSettings) {
    this.planner = new StreamPlanner(reader, settings);
    this.diagnostics = settings.diagnostics;
  }

  addSync(instrument: InstrumentDescriptor, scope: InstrumentationScope): SyncStream[] {
    return this.add(instrument, scope, syncClassFor);
  }

  addObservable(instrument: InstrumentDescriptor, scope: InstrumentationScope): ObservableStream[] {
    const streams = this.add(instrument, scope, () => ObservableStream);
    for (const stream of streams) stream.instruments.push(instrument);
    return streams;
  }

  private add<Kind extends AnyStream>(
    instrument: InstrumentDescriptor,
    scope: InstrumentationScope,
    classFor: (config: StreamConfig) => StreamClass<Kind>,
  ): Kind[] {
    let byName = this.byScope.get(scope);
    if (byName === undefined) this.byScope.set(scope, (byName = new NameMultimap(scope)));
    return this.planner.plan(instrument, scope).map(({ config, info, instrumentName }) => {
      const { name } = info.descriptor;
      const sameName = byName.get(name);
      if (sameName.length > 0) {
        // Equal configs are of one instrument type, and so of one class.
        const same = sameName.find((other) => other.config === config && isSame(other.info, info));
        if (same !== undefined && !info.isRepeat) return same as Kind;
        const problem = `meter "${scope.name}" has more than one stream named "${name}": create the instruments alike, or rename one with a view`;
        this.diagnostics.notice('conflict', problem);
      }
      const stream = new (classFor(config))(config, info, instrumentName);
      byName.add(name, stream);
      this.all.push(stream);
      return stream;
    });
  }
}

function syncClassFor(config: StreamConfig): StreamClass<SyncStream> {
  return config.keepsLevelsApart ? LevelKeepingStream : SyncStream;
}

function isSame(a: MetricInfo, b: MetricInfo): boolean {
  return (
    a.descriptor.name === b.descriptor.name &&
    a.descriptor.description === b.descriptor.description &&
    a.descriptor.unit === b.descriptor.unit &&
    a.descriptor.valueType === b.descriptor.valueType &&
    a.limit === b.limit &&
    a.hasMinMax === b.hasMinMax
  );
}
