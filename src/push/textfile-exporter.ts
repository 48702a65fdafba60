import { resolve } from 'node:path';
import type { TimeoutOptions } from '../data/metric-data';
import { MetricReader, READER_RULES } from '../sdk/readers/metric-reader';
import { checkOptions, pickOptions, type Rules } from '../support/options';
import { DeliveryQueue } from './delivery-queue';
import { JOB_RULES, type JobExporterOptions } from './job-options';
import { Textfile } from './textfile';

/** Options of {@link TextfileExporter}. */
export interface TextfileExporterOptions extends JobExporterOptions {
  /** A name that ends in `.prom`, in the collector's directory, which must exist. */
  path: string;
  /** Default: true, since two programs in one directory would clash. */
  withoutTargetInfo?: boolean;
  /** Default: true, for the same reason. */
  withoutSelfMetrics?: boolean;
}

const RULES: Rules<TextfileExporterOptions> = {
  path: {
    accepts: 'a path that ends in .prom, the only files that node_exporter reads',
    test: (value) => typeof value === 'string' && /^[^\0]*\.prom$/.test(value),
    required: true,
  },
  ...JOB_RULES,
};

/**
 * Writes a file for node_exporter's textfile collector, on `forceFlush` and `shutdown`. The file is
 * replaced whole; a write that fails rejects with the cause and leaves the old one. The file stays
 * until you remove it, and its series look fresh until then.
 */
export class TextfileExporter extends MetricReader {
  readonly #queue: DeliveryQueue;

  /** Touches no file. Throws a TypeError that names any invalid option. */
  constructor(options: TextfileExporterOptions) {
    checkOptions('TextfileExporter', options, RULES);
    super(pickOptions(options, READER_RULES));
    const { path, withoutTargetInfo = true, withoutSelfMetrics = true } = options;
    this.#queue = new DeliveryQueue(
      this,
      { ...options, withoutTargetInfo, withoutSelfMetrics },
      new Textfile(resolve(path)),
    );
  }

  /** Once shutdown has begun, this shares its result. */
  override forceFlush(options?: TimeoutOptions): Promise<void> {
    return this.#queue.stopped ?? super.forceFlush(options);
  }

  /** Starts the timer, if there is to be one. */
  protected override onInitialized(): void {
    this.#queue.start();
  }

  /** Writes the file. */
  protected onForceFlush(options: TimeoutOptions): Promise<void> {
    return this.#queue.flush(options);
  }

  /** Writes the file one last time. */
  protected onShutdown(options: TimeoutOptions): Promise<void> {
    return this.#queue.stop(options);
  }
}
