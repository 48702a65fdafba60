import type { Overview } from '../protocol';
import { byId } from './dom';
import { exact, orDash, percent, perSecond, seconds } from './format';
import {
  hasOnlyWide,
  quantilePoints,
  QUANTILES,
  quantileText,
  WIDE_BUCKETS_NOTE,
} from './quantiles';
import type { Tick } from './ticks';
import { Tile } from './tile';
import { Timeline } from './timeline';
import { sampleOfTraffic, Trend } from './trend';

/** The charts of all requests together. */
export class TrafficView {
  private readonly trend = new Trend();
  private readonly timeline = new Timeline();
  private readonly requests = new Tile(byId('traffic-charts'));
  private readonly errors = new Tile(byId('traffic-charts'));
  private readonly latency = new Tile(byId('traffic-charts'));
  private hasHadRequests = false;

  show({ requests: { all } }: Overview, tick: Tick | undefined): void {
    if (tick === undefined) return;
    // After a restart there are none again, but the history is still worth seeing.
    this.hasHadRequests ||= all.requests > 0;
    byId('no-requests').hidden = this.hasHadRequests;
    byId('traffic').hidden = !this.hasHadRequests;

    const { trend, timeline } = this;
    const total = sampleOfTraffic(all);
    trend.add(tick, total);
    const { now, rate } = trend;
    const errorShare = now && (now.errors / now.count || 0);
    timeline.add(tick, [
      ['requests', rate],
      ['errors', errorShare],
      ...quantilePoints(now?.buckets, seconds),
    ]);

    this.requests.show({
      title: 'Requests',
      headline: orDash(rate, perSecond),
      note: `${exact(all.requests)} since start`,
      lines: [{ id: 'requests', label: 'rate' }],
      format: perSecond,
      timeline,
    });
    this.errors.show({
      title: 'Errors',
      headline: orDash(errorShare, percent),
      note: `${exact(all.errors)} since start`,
      lines: [{ id: 'errors', label: 'of requests', color: 'red' }],
      format: percent,
      timeline,
    });
    this.latency.show({
      title: 'Latency, p95',
      headline: quantileText(now?.buckets, 0.95, seconds),
      note: `${quantileText(total.buckets, 0.95, seconds)} since start`,
      caveat: hasOnlyWide((now?.count ? now : total).buckets) ? WIDE_BUCKETS_NOTE : '',
      lines: QUANTILES.map(({ label }) => ({ id: label, label })),
      format: seconds,
      timeline,
    });
  }
}
