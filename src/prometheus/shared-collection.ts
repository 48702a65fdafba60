import type { ManualReader } from '../sdk/readers/manual-reader';
import type { Collected } from '../sdk/readers/metric-reader';
import type { Deadline } from '../support/deadline';

/**
 * Lets overlapping scrapes share one collection. A scrape joins only a collection that has not yet
 * read the instruments and will stop waiting in time for it, so it is never stale and never late.
 */
export class SharedCollection {
  private joinable: { deadline: Deadline; result: Promise<Collected> } | undefined;

  constructor(private readonly reader: ManualReader) {}

  collect(deadline: Deadline): Promise<Collected> {
    if (this.joinable !== undefined && !this.joinable.deadline.isAfter(deadline))
      return this.joinable.result;
    const close = (): void => {
      if (this.joinable?.deadline === deadline) this.joinable = undefined;
    };
    const result = this.reader.collectColumns(deadline, close).finally(close);
    this.joinable = { deadline, result };
    return result;
  }
}
