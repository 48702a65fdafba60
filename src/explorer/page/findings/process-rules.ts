// Rules about the process, the cluster and the metrics themselves.
import type { Overflow, ProcessFigures } from '../../protocol';
import { sumOf } from '../distribution';
import { bytes, counted, exact, percent, seconds } from '../format';
import { duration, type Finding, ofWorker, type Rule, words } from './finding';
import { type Figure, type History, increaseIn, type Span } from './history';
import { RECENT_SECONDS } from './spells';
import { THRESHOLDS } from './thresholds';

/** A level is its minimum over up to `LEVEL_SECONDS`, and over three polls at least. */
const LEVEL_SECONDS = 10;
const MIN_LEVEL_SECONDS = 3;

/** The event loop's shares are taken over no less, so that a short burst of work is no finding. */
const LOOP_SECONDS = 15;

/** A block of a second makes a worker stale for one poll. One that is starting has no label yet. */
const STALE_SECONDS = 5;
const STARTING_SECONDS = 30;

const blockedOf: Figure<ProcessFigures> = ({ blockedSeconds = NaN }) => blockedSeconds;
const loopTimeOf: Figure<ProcessFigures> = ({ activeSeconds = 0, idleSeconds = 0 }) =>
  activeSeconds + idleSeconds;

export const workerStuck: Rule = ({ staleWorkers, overview }) =>
  staleWorkers
    .filter(({ now, seen }) => seen.seconds >= (now === '' ? STARTING_SECONDS : STALE_SECONDS))
    .map(({ now, seen }) => ({
      claim: words`${now === '' ? 'A worker that has saved no metrics yet' : `Worker ${now}`} is stuck`,
      figures: words`it has not reported for at least ${duration(seen.seconds)}. It is frozen, or cannot save its metrics.`,
      evidence:
        overview.processes.length > 0
          ? { kind: 'chart', id: 'CPU' }
          : { kind: 'metric', id: 'meterline_cluster_members' },
    }));

export const heapNearLimit: Rule = ({ processes }) =>
  processes.flatMap(({ now, seen }): Finding[] => {
    const { oldLimitBytes: limit = NaN } = now;
    const used = levelOf(seen, ({ oldBytes = NaN }) => oldBytes);
    if (!(used / limit >= THRESHOLDS.heapShare)) return [];
    return [
      {
        claim: words`The heap${ofWorker(now)} is nearly full`,
        figures: words`its old generation holds ${fillOf(used, limit)}. The process can crash from 80% on.`,
        evidence: { kind: 'chart', id: 'Memory' },
      },
    ];
  });

/** A cluster's workers share one container. */
export const memoryNearLimit: Rule = ({ processes }) => {
  const limited = processes.filter(({ now }) => now.memoryLimitBytes !== undefined);
  const limit = Math.max(...limited.map(({ now }) => now.memoryLimitBytes!));
  const used = sumOf(
    limited.map(({ seen }) => levelOf(seen, ({ residentBytes = 0 }) => residentBytes) || 0),
  );
  if (!(used / limit >= THRESHOLDS.memoryShare)) return [];
  const who = limited.length > 1 ? `${limited.length} workers hold` : 'the process holds';
  return [
    {
      claim: words`Memory is near the container’s limit`,
      figures: words`${who} ${fillOf(used, limit)}. At the limit, the system kills a process.`,
      evidence: { kind: 'chart', id: 'Memory' },
    },
  ];
};

export const loopBlocked: Rule = ({ processes }) =>
  processes.flatMap((history): Finding[] => {
    const span = blockedSpan(history);
    if (span === undefined) return [];
    const blocked = span.increase(blockedOf);
    const { worstLagSeconds: worst } = history.now;
    const longest = worst === undefined ? '' : `, for up to ${seconds(worst)} at a time`;
    const cpu = cpuIn(span);
    // Throttling, and waiting in a synchronous call, hold the loop without using the CPU.
    const reading =
      cpu >= (0.7 * blocked) / span.seconds
        ? 'which points to synchronous work, unless that is the CPU’s limit'
        : 'which points to a synchronous wait or CPU throttling';
    const use = cpu > 0 ? ` CPU use was ${percent(cpu)} of a core, ${reading}.` : '';
    return [
      {
        claim: words`The event loop${ofWorker(history.now)} is being blocked`,
        figures: words`it stood still for ${percent(Math.min(1, blocked / span.seconds))} of the last ${duration(span.seconds)}${longest}.${use}`,
        evidence: { kind: 'chart', id: 'Event-loop lag' },
      },
    ];
  });

export const loopSaturated: Rule = ({ processes }) =>
  processes.flatMap((history): Finding[] => {
    // Totals from a callback move only with a scrape, so the span may have to be longer.
    const span = history.seen.latest(LOOP_SECONDS, loopTimeOf, LEVEL_SECONDS);
    const active = span.increase(({ activeSeconds = 0 }) => activeSeconds);
    const all = span.increase(loopTimeOf);
    const isSaturated = all >= LEVEL_SECONDS && active / all > THRESHOLDS.activeShare;
    const isByBlocks = span.increase(blockedOf) > span.seconds / 2;
    if (!isSaturated || isByBlocks) return [];
    const cpu = cpuIn(span);
    const use = cpu > 0 ? ` CPU use was ${percent(cpu)} of a core.` : '';
    return [
      {
        claim: words`The event loop${ofWorker(history.now)} is saturated`,
        figures: words`it was busy for ${percent(active / all)} of the last ${duration(all)}, so work has to queue.${use}`,
        evidence: { kind: 'chart', id: 'CPU' },
      },
    ];
  });

export const labelFlooding: Rule = ({ overflows }) =>
  overflows.flatMap(({ now: { metric, label }, known }): Finding[] => {
    const span = known.latest(RECENT_SECONDS);
    const lost = span.increase(({ overflowed }: Overflow) => overflowed);
    if (lost === 0) return [];
    const loss = `${counted(lost, 'measurement')} went to the overflow series in the last ${duration(span.seconds)}.`;
    const widest =
      label && words`its label ${{ name: label.name }} has ${exact(label.distinct)} values, and `;
    return [
      {
        claim: words`The metric ${{ name: metric }} is over its series limit`,
        figures: words`${widest ?? ''}${loss}`,
        evidence: { kind: 'metric', id: metric },
      },
    ];
  });

/** One block is no finding, unless it takes its share of the whole window. */
function blockedSpan({ seen }: History<ProcessFigures>): Span<ProcessFigures> | undefined {
  const { blockedShare, windowSeconds } = THRESHOLDS;
  const recent = seen.latest(RECENT_SECONDS);
  const blocks = recent.steps.filter((step) => increaseIn(step, blockedOf) > 0).length;
  const share = recent.increase(blockedOf) / Math.max(recent.seconds, LOOP_SECONDS);
  const isLasting = blocks > 1 || seen.increase(blockedOf) > blockedShare * windowSeconds;
  return share > blockedShare && isLasting ? recent : undefined;
}

/** `NaN` until it has been watched for long enough. */
function levelOf(seen: Span<ProcessFigures>, level: Figure<ProcessFigures>): number {
  const span = seen.latest(LEVEL_SECONDS);
  return span.seconds < MIN_LEVEL_SECONDS ? NaN : span.minimum(level);
}

function cpuIn(span: Span<ProcessFigures>): number {
  return span.increase(({ cpuSeconds = NaN }) => cpuSeconds) / span.seconds;
}

function fillOf(used: number, limit: number): string {
  return `${bytes(used)} of ${bytes(limit)} (${percent(used / limit)})`;
}
