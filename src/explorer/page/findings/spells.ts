// Tells a spell of failures or of slowness from chance, and notices when it is over.
import type { Figure, History, Span } from './history';
import type { Timed } from './facts';
import { THRESHOLDS } from './thresholds';

/** A share is taken over this long, or further back until it has enough requests. */
export const RECENT_SECONDS = 30;

/** Fewer bad requests than this are never a spell. */
const FEWEST = 5;

/** A spell is over after this long without a bad request, if `FEWEST` were due meanwhile. */
const CALM_SECONDS = 10;

/** Slowness is new if an earlier time with this many requests had a tenth of its odds. */
const BASELINE_REQUESTS = 20;
const ODDS_FACTOR = 10;

export interface Spell {
  readonly span: Span<Timed>;
  readonly bad: number;
  readonly all: number;
  readonly share: number;
}

const errorsOf: Figure<Timed> = ({ errors }) => errors;
const requestsOf: Figure<Timed> = ({ requests }) => requests;
const slowOf: Figure<Timed> = ({ slow }) => slow;
const timedOf: Figure<Timed> = ({ timed }) => timed;

export function failingSpell({ now, seen, known }: History<Timed>): Spell | undefined {
  const { failures, failureShare, windowSeconds } = THRESHOLDS;
  const [watched, whole] = [seen, known].map((span) =>
    spellIn(span.latest(RECENT_SECONDS, errorsOf, failures), errorsOf, requestsOf),
  ) as [Spell, Spell];
  // A page that has just been opened need not wait for all the failures that are bound to come.
  const isOnCourse =
    now.errors >= failures &&
    (watched.bad / watched.span.seconds) * windowSeconds >= failures &&
    isClearlyOver(watched, failureShare);
  const spell = isOnCourse ? watched : whole;
  const isFailing = isOnCourse || (whole.bad >= failures && whole.share > failureShare);
  return isFailing && !isOver(spell, errorsOf, requestsOf) ? spell : undefined;
}

/** What was always slow, as long polls and uploads are, has no spell. */
export function slowSpell({ seen }: History<Timed>): (Spell & { before: number }) | undefined {
  const spell = spellIn(seen.latest(RECENT_SECONDS, slowOf, FEWEST), slowOf, timedOf);
  const before = Math.min(
    ...seen.steps.map(({ before: row }) =>
      row !== undefined && row.timed >= BASELINE_REQUESTS ? row.slow / row.timed : 1,
    ),
    1,
  );
  const isSlow =
    spell.share > 1 - THRESHOLDS.latencyQuantile &&
    spell.share * (1 - before) >= ODDS_FACTOR * before * (1 - spell.share) &&
    // As a spell goes on it raises `before`, and more requests are needed to tell the two apart.
    spell.bad >= FEWEST &&
    [spell, spellIn(seen, slowOf, timedOf)].some((one) => isClearlyOver(one, before));
  return isSlow && !isOver(spell, slowOf, timedOf) ? { ...spell, before } : undefined;
}

function spellIn(span: Span<Timed>, badOf: Figure<Timed>, allOf: Figure<Timed>): Spell {
  const [bad, all] = [span.increase(badOf), span.increase(allOf)];
  return { span, bad, all, share: bad / all };
}

/** By three standard deviations. */
function isClearlyOver({ bad, all }: Spell, share: number): boolean {
  return bad >= FEWEST && bad > all * share + 3 * Math.sqrt(all * share * (1 - share));
}

function isOver({ span, bad, all }: Spell, badOf: Figure<Timed>, allOf: Figure<Timed>): boolean {
  const calm = span.since(badOf);
  const good = calm.increase(allOf);
  return calm.seconds >= CALM_SECONDS && (good * bad) / (all - good) >= FEWEST;
}
