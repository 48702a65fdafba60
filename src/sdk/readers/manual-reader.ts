import { MetricReader } from './metric-reader';

/** A reader that collects only when its `collect` is called. */
export class ManualReader extends MetricReader {
  /** There is nothing to flush. */
  protected onForceFlush(): Promise<void> {
    return Promise.resolve();
  }

  /** There is nothing to release. */
  protected onShutdown(): Promise<void> {
    return Promise.resolve();
  }
}
