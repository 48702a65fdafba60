import type { Context } from '@opentelemetry/api';
import { GAUGE } from '../../store/aggregators/scalar';
import type { MetricInfo } from '../../store/snapshot';
import { Diagnostics } from '../../support/diagnostics';
import { StreamConfig } from './stream';
import { SyncStream, UNUSABLE } from './sync-stream';

/** Levels outlive the series that a delta stream forgets, so they need a bound of their own. */
const MAX_LEVELS = 10_000;

const levelConfigs = new WeakMap<StreamConfig, StreamConfig>();

/**
 * The stream of a gauge that a delta reader empties, or that a view makes a histogram. It keeps the
 * current levels apart, and turns each `add` into a measurement of the new level.
 */
export class LevelKeepingStream extends SyncStream {
  private readonly levels: SyncStream;

  constructor(config: StreamConfig, info: MetricInfo, instrumentName: string) {
    super(config, info, instrumentName);
    const limit = Math.min(info.limit, MAX_LEVELS);
    this.levels = new SyncStream(levelConfigOf(config), { ...info, limit }, instrumentName);
  }

  override measure(
    value: number,
    attributes: unknown,
    context: Context | undefined,
    isAdd: boolean,
  ): void {
    const { levels } = this;
    const { overflowed } = levels;
    const row = levels.rowFor(attributes, context);
    levels.update(row, value, attributes, context, isAdd);
    const level = levels.values[levels.base + row]!;
    const isLost = isAdd && levels.overflowed > overflowed;
    if (isLost) {
      const problem = `instrument "${this.instrumentName}" has no room to keep another level for add, which counts in the overflow series; remove those that are done`;
      this.config.diagnostics.report('overflow', problem);
    }
    super.measure(level, isLost ? UNUSABLE : attributes, context, false);
  }

  override remove(attributes: unknown): void {
    this.levels.remove(attributes);
    super.remove(attributes);
  }

  override clear(): void {
    this.levels.clear();
    super.clear();
  }
}

function levelConfigOf(config: StreamConfig): StreamConfig {
  let levelConfig = levelConfigs.get(config);
  if (levelConfig === undefined) {
    levelConfig = new StreamConfig({
      ...config,
      aggregator: GAUGE,
      isDelta: false,
      expires: false,
      sweeper: undefined,
      // The stream that is shown meets the same problems, and reports them.
      diagnostics: new Diagnostics(() => undefined),
    });
    levelConfigs.set(config, levelConfig);
  }
  return levelConfig;
}
