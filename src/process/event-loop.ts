import { channel } from 'node:diagnostics_channel';
import { performance } from 'node:perf_hooks';
import { realSetImmediate } from '../support/timers';
import type { DelayStatistics } from './delay-window';
import type { FamilyWriter } from './family-writer';
import { IS_NODE } from './runtime';
import type { Sampler, UnfinishedTurn } from './sampler';
import { TimerSampler } from './timer-sampler';
import { TurnSampler } from './turn-sampler';

const SERVER_LISTENS = 'tracing:net.server.listen:asyncEnd';

/**
 * Measures lag and blocks while it is started. Its total outlasts a stop.
 *
 * Start-up is left out. Node does not say when a top-level `await` is over, so all that comes before
 * a server listens counts as start-up, unless a collection has already shown it.
 */
export class EventLoop {
  private sampler: Sampler | undefined;
  private earlierBlockedMillis = 0;
  private readonly serverListens = channel(SERVER_LISTENS);

  get isStarted(): boolean {
    return this.sampler !== undefined;
  }

  start(): void {
    this.startAfresh();
    this.serverListens.subscribe(this.startAfresh);
  }

  stop(): void {
    const { sampler } = this;
    if (sampler === undefined) return;
    this.serverListens.unsubscribe(this.startAfresh);
    this.earlierBlockedMillis +=
      sampler.blockedMillis + sampler.unfinishedTurn(performance.now()).blocked;
    sampler.stop();
    this.sampler = undefined;
  }

  write(out: FamilyWriter): void {
    const { sampler } = this;
    if (sampler === undefined) return;
    this.serverListens.unsubscribe(this.startAfresh);
    const now = performance.now();
    const turn = sampler.unfinishedTurn(now);
    writeLag(out, sampler.window.statistics(now), turn);
    out.counter(
      'nodejs_eventloop_blocked_seconds_total',
      'Time spent in turns of the event loop that took over 100 ms.',
      toSeconds(this.earlierBlockedMillis + sampler.blockedMillis + turn.blocked),
    );
  }

  private readonly startAfresh = (): void => {
    this.sampler?.stop();
    // A chain of immediates spins a whole core on Bun, and sees nothing on Deno.
    this.sampler =
      IS_NODE && realSetImmediate ? new TurnSampler(realSetImmediate) : new TimerSampler();
  };
}

export function writeEventLoopTime(out: FamilyWriter): void {
  // Bun and Deno answer with zeros.
  if (!IS_NODE) return;
  const { active, idle } = performance.eventLoopUtilization();
  out.counters(
    'nodejs_eventloop_time_seconds_total',
    'Cumulative duration of time the event loop has been in each state.',
    'nodejs_eventloop_state',
    new Map([
      ['active', toSeconds(active)],
      ['idle', toSeconds(idle)],
    ]),
  );
}

function toSeconds(millis: number): number {
  return Math.round(millis * 1000) / 1e6;
}

function writeLag(out: FamilyWriter, statistics: DelayStatistics, turn: UnfinishedTurn): void {
  const { min, max, mean, stddev, p50, p90, p99 } = statistics;
  const gauge = (suffix: '' | `_${keyof DelayStatistics}`, help: string, millis: number): void =>
    out.gauge(`nodejs_eventloop_lag${suffix}_seconds`, help, toSeconds(millis));
  gauge('', 'Lag of event loop in seconds.', turn.latestLag);
  gauge('_min', 'The minimum recorded event loop delay.', min);
  gauge('_max', 'The maximum recorded event loop delay.', Math.max(max, turn.lag));
  gauge('_mean', 'The mean of the recorded event loop delays.', mean);
  gauge('_stddev', 'The standard deviation of the recorded event loop delays.', stddev);
  gauge('_p50', 'The 50th percentile of the recorded event loop delays.', p50);
  gauge('_p90', 'The 90th percentile of the recorded event loop delays.', p90);
  gauge('_p99', 'The 99th percentile of the recorded event loop delays.', p99);
}
