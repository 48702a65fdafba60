import type { CollectionResult, MetricProducer } from '../data/metric-data';
import { toCollectionResult } from '../store/points/to-points';
import {
  IS_READ_ONLY,
  PRODUCE_SNAPSHOTS,
  type Produced,
  type SnapshotProducer,
  START_PRODUCING,
} from '../store/snapshot';
import { codeOf } from '../support/diagnostics';
import { checkOptions, type Rules } from '../support/options';
import { writeEventLoopTime } from './event-loop';
import { FamilyWriter } from './family-writer';
import { Observers } from './observers';
import { writeCpu, writeDescriptors, writeMemory, writeMemoryLimit } from './operating-system';
import { writeActivity, writeHeap, writeVersion } from './runtime';

/** Options of {@link processMetrics}. */
export interface ProcessMetricsOptions {
  /** Put before each name as it is, like prom-client's: `'shop_'` gives `shop_process_open_fds`. */
  prefix?: string;
}

const RULES: Rules<ProcessMetricsOptions> = {
  prefix: {
    accepts: 'the start of a metric name: letters, digits, _ and :, but no digit first',
    test: (value) => typeof value === 'string' && /^(?!\d)[\w:]*$/.test(value),
  },
};

const observers = new Observers();

/** The families that prom-client has too are in its order. */
const WRITERS: readonly ((out: FamilyWriter) => void)[] = [
  writeCpu,
  writeMemory,
  writeMemoryLimit,
  writeDescriptors,
  (out) => observers.writeEventLoop(out),
  writeEventLoopTime,
  writeActivity,
  writeHeap,
  writeVersion,
  (out) => observers.writeGarbageCollections(out),
];

/** One for each prefix, so that a reader that is given it twice counts it once. */
const producers = new Map<string, ProcessProducer>();

/**
 * A producer of the `process_*` and `nodejs_*` families that prom-client has by default, and of
 * the event loop's blocks and busy time and the limits of memory. Our readers leave out a family
 * that a bridged registry has too, so `collectDefaultMetrics` may stay.
 * All callers share one set of observers, which holds no process and stops with its last reader.
 */
export function processMetrics(options: ProcessMetricsOptions = {}): MetricProducer {
  checkOptions('processMetrics', options, RULES);
  const { prefix = '' } = options;
  let producer = producers.get(prefix);
  if (producer === undefined) producers.set(prefix, (producer = new ProcessProducer(prefix)));
  // An official reader shows itself only by collecting, and must find something observed by then.
  observers.renewLease();
  return producer;
}

class ProcessProducer implements SnapshotProducer {
  readonly [IS_READ_ONLY] = true;
  private readonly out: FamilyWriter;

  constructor(prefix: string) {
    this.out = new FamilyWriter(prefix);
  }

  collect(): Promise<CollectionResult> {
    // Read first: observers that have only just started would claim that there was no lag.
    const produced = this.read();
    observers.renewLease();
    return toCollectionResult(produced);
  }

  [PRODUCE_SNAPSHOTS](): Promise<Produced> {
    return Promise.resolve(this.read());
  }

  [START_PRODUCING](): () => void {
    return observers.hold();
  }

  private read(): Produced {
    const errors: unknown[] = [];
    for (const write of WRITERS) {
      try {
        write(this.out);
      } catch (error) {
        // What another runtime lacks of Node's API it will always lack.
        if (codeOf(error) !== 'ERR_NOT_IMPLEMENTED') errors.push(error);
      }
    }
    return { metrics: this.out.take(), errors };
  }
}
