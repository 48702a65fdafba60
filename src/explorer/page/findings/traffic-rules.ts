// Rules about routes and dependencies.
import type { Dependency, UnansweredRequest } from '../../protocol';
import { bucketsOf, combined } from '../distribution';
import { counted, exact, percent, seconds } from '../format';
import { quantileText } from '../quantiles';
import type { Facts, Timed } from './facts';
import {
  duration,
  type Evidence,
  type Finding,
  routeName,
  type Rule,
  serverName,
  type Words,
  words,
} from './finding';
import type { History } from './history';
import { failingSpell, RECENT_SECONDS, slowSpell, type Spell } from './spells';
import { THRESHOLDS } from './thresholds';

/** Calls must be seen waiting for this long, which takes three polls. */
const WAITING_SECONDS = 3;
const MAX_NAMED_ROUTES = 3;

/** A route, a dependency or the whole service. */
interface Subject {
  readonly history: History<Timed>;
  readonly name: Words;
  readonly noun: 'request' | 'call';
  readonly evidence: Evidence;
}

export const dependencyFailing: Rule = (facts) => failing(dependenciesIn(facts));
export const dependencySlow: Rule = (facts) => slow(dependenciesIn(facts));
export const routeFailing: Rule = (facts) => failing(routesIn(facts));
export const routeSlow: Rule = (facts) => slow(routesIn(facts));

/** Where one route is to blame, its finding says it all. */
export const serviceFailing: Rule = (facts) => {
  if (routeFailing(facts).length === 1) return [];
  const evidence: Evidence = { kind: 'chart', id: 'Errors' };
  return failing([{ history: facts.service, name: ['The service'], noun: 'request', evidence }]);
};

export const requestsStuck: Rule = (facts) =>
  stuckIn(facts).map((request) => ({
    claim: words`${routeName(request)} is stuck`,
    figures: words`its oldest request has had no answer for ${duration(request.seconds)}.`,
    evidence: { kind: 'metric', id: facts.overview.unansweredMetric },
  }));

/**
 * No metric ties a call to a request, and a call may wait for long by design. So both must show. A
 * dependency that is long-polled may still be named while a route is stuck for another reason.
 */
export const dependencyHanging: Rule = (facts) => {
  const stuck = stuckIn(facts);
  if (stuck.length === 0) return [];
  const names = stuck.slice(0, MAX_NAMED_ROUTES).map(routeName);
  const routes = names.flatMap((name, i) => (i === 0 ? name : [', ', ...name]));
  return facts.dependencies.flatMap(({ now: { id, server, waiting = 0 }, seen }): Finding[] => {
    const span = seen.latest(RECENT_SECONDS);
    if (span.seconds < WAITING_SECONDS) return [];
    const ended = span.increase(({ requests }) => requests);
    const spent = span.increase((row) => row.seconds);
    const fewest = span.minimum((row: Dependency) => row.waiting ?? 0);
    // The calls that end account for `spent / span.seconds` waiting ones, on average.
    const isHanging =
      fewest >= 1 &&
      (fewest > (3 * spent) / span.seconds + 0.5 || spent > ended * THRESHOLDS.unansweredSeconds);
    if (!isHanging) return [];
    const calls = `${counted(waiting, 'call is', 'calls are')} waiting`;
    const ends = ended === 0 ? 'none' : exact(ended);
    return [
      {
        claim: words`${serverName(server)} is not answering${ended === 0 ? '' : ' some calls'}`,
        figures: words`${calls}, and ${ends} ended in the last ${duration(span.seconds)}. That is probably what holds up ${routes}.`,
        evidence: { kind: 'dependency', id },
      },
    ];
  });
};

function stuckIn({ overview }: Facts): UnansweredRequest[] {
  return overview.requests.unanswered.filter((one) => one.seconds > THRESHOLDS.unansweredSeconds);
}

function routesIn({ routes }: Facts): Subject[] {
  return routes.map((history) => ({
    history,
    name: routeName(history.now),
    noun: 'request',
    evidence: { kind: 'route', id: history.now.id },
  }));
}

function dependenciesIn({ dependencies }: Facts): Subject[] {
  return dependencies.map((history) => ({
    history,
    name: serverName(history.now.server),
    noun: 'call',
    evidence: { kind: 'dependency', id: history.now.id },
  }));
}

function failing(subjects: readonly Subject[]): Finding[] {
  return spellsOf(subjects, failingSpell).map(([{ name, noun, evidence }, spell]) => ({
    claim: words`${name} is failing`,
    figures: words`${extentOf(spell, noun)} failed${kindsOf(spell)}.`,
    evidence,
  }));
}

function slow(subjects: readonly Subject[]): Finding[] {
  const limit = seconds(THRESHOLDS.latencySeconds);
  return spellsOf(subjects, slowSpell).map(([{ name, noun, evidence }, spell]) => {
    const { steps } = spell.span;
    const [first, last] = [steps.at(-1)!.before!, steps[0]!.after];
    const buckets = combined(bucketsOf(last.latency), bucketsOf(first.latency), -1);
    const p99 = quantileText(buckets, THRESHOLDS.latencyQuantile, seconds);
    return {
      claim: words`${name} has turned slow`,
      figures: words`${extentOf(spell, noun)} took over ${limit}, against ${percent(spell.before)} before; p99 is ${p99}.`,
      evidence,
    };
  });
}

function spellsOf<Found extends Spell>(
  subjects: readonly Subject[],
  find: (history: History<Timed>) => Found | undefined,
): [Subject, Found][] {
  return subjects
    .flatMap((subject): [Subject, Found][] => {
      const spell = find(subject.history);
      return spell === undefined ? [] : [[subject, spell]];
    })
    .sort(([, a], [, b]) => b.bad / b.span.seconds - a.bad / a.span.seconds);
}

function extentOf({ bad, all, share, span }: Spell, noun: string): string {
  const last = duration(span.seconds);
  return `${exact(bad)} of ${counted(all, noun)} (${percent(share)}) in the last ${last}`;
}

/** Such as ", with status 503 (18) and aborted (2)". */
function kindsOf({ span }: Spell): Words {
  const countIn = ({ errorKinds }: Timed, kind: string): number =>
    errorKinds?.find(([one]) => one === kind)?.[1] ?? 0;
  const kinds = (span.steps[0]!.after.errorKinds ?? [])
    .map(([kind]) => ({ kind, count: span.increase((row) => countIn(row, kind)) }))
    .filter(({ count }) => count > 0)
    .sort((a, b) => b.count - a.count);
  return kinds.flatMap(({ kind, count }, i) => [
    i === 0 ? ', with ' : i === kinds.length - 1 ? ' and ' : ', ',
    ...(/^\d{3}$/.test(kind) ? [`status ${kind}`] : words`error ${{ name: kind }}`),
    kinds.length > 1 ? ` (${exact(count)})` : '',
  ]);
}
