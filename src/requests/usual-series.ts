import type { Attributes, Histogram } from '@opentelemetry/api';
import { copyOfText } from '../data/text';
import { SdkSyncInstrument } from '../sdk/instruments/sync-instrument';
import type { BoundRecorder } from '../sdk/instruments/types';

/** Past this many, as when a `route` function gives ever new routes, attributes are looked up. */
const MAX_HANDLES = 1000;

/**
 * Handles for the durations of one method and scheme's HTTP/1.1 requests that ended plainly. Finding
 * one by route and status costs half of what making and looking up the attributes does.
 */
export class UsualSeries {
  private readonly byRoute = new Map<string | undefined, Map<number, BoundRecorder>>();
  private size = 0;

  constructor(private readonly duration: Histogram) {}

  find(route: string | undefined, status: number): BoundRecorder | undefined {
    return this.byRoute.get(route)?.get(status);
  }

  /** To be called once `attributes` have been recorded. */
  keep(route: string | undefined, status: number, attributes: Attributes): void {
    const { duration, byRoute } = this;
    if (this.size === MAX_HANDLES || !(duration instanceof SdkSyncInstrument)) return;
    if (!duration.hasOwnSeries(attributes)) return;
    const byStatus = byRoute.get(route) ?? new Map<number, BoundRecorder>();
    byRoute.set(route && copyOfText(route), byStatus.set(status, duration.bind(attributes)));
    this.size++;
  }
}
