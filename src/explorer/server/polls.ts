import { performance } from 'node:perf_hooks';
import type { Family } from '../../prometheus/families/family';
import { escapeName, METRIC_NAME } from '../../prometheus/naming/escaping';
import type { ScrapeTarget } from '../../prometheus/scrape-target';
import { Serial } from '../../support/promises';
import type { Task } from '../../support/task';
import { runSliced } from '../../support/time-slice';
import { after } from '../../support/timers';
import type { PollQuery, PollResponse } from '../protocol';
import { detailOf } from './metric-detail';
import { listOf } from './metric-list';
import { peek, type PeekResult } from './peek';

/** However many pages are open, one peek serves them all for some multiple of the time it took. */
const REST_PER_WORK = 4;
const MIN_REST_MILLIS = 1000;
const MAX_REST_MILLIS = 15_000;

const MAX_WAITING_POLLS = 32;
const MAX_CACHED_ANSWERS = 32;

/** One peek, and the answers made from it, by their queries. */
interface PollCache {
  readonly peeked: Promise<PeekResult>;
  readonly answers: Map<string, Promise<string>>;
}

/** Shares work among polls and bounds it. Holds nothing once they stop. */
export class Polls {
  private readonly serial = new Serial();
  private cache: PollCache | undefined;
  private waiting = 0;
  private lastWorkMillis = 0;

  constructor(private readonly target: ScrapeTarget) {}

  get isFull(): boolean {
    return this.waiting >= MAX_WAITING_POLLS;
  }

  /** Returns a `PollResponse` as JSON. */
  async answer(query: PollQuery): Promise<string> {
    const { peeked, answers } = (this.cache ??= this.startPeek());
    const key = JSON.stringify(query);
    // One at a time, so that a scrape shares its time slices with one poll at most.
    const answer =
      answers.get(key) ??
      peeked.then((result) => this.serial.run(() => runSliced(answerOf(result, query))));
    if (answers.size < MAX_CACHED_ANSWERS) answers.set(key, answer);
    this.waiting++;
    try {
      return await answer;
    } finally {
      this.waiting--;
    }
  }

  private startPeek(): PollCache {
    const start = performance.now();
    const peeked = peek(this.target).finally(() => {
      const work = performance.now() - start;
      // One slow peek, such as the one that finds a callback hung, need not freeze the page.
      const rest = Math.max(Math.min(work, this.lastWorkMillis) * REST_PER_WORK, MIN_REST_MILLIS);
      this.lastWorkMillis = work;
      after(Math.min(rest, MAX_REST_MILLIS), () => (this.cache = undefined));
    });
    return { peeked, answers: new Map() };
  }
}

function* answerOf(peeked: PeekResult, query: PollQuery): Task<string> {
  const family = familyNamed(peeked.families, query.metric);
  const answer: PollResponse = {
    ...peeked.overview,
    list: yield* listOf(peeked, query),
    detail: family && (yield* detailOf(family, peeked, query.filter)),
  };
  return JSON.stringify(answer);
}

/** A link or an open panel outlasts the scrape that turns `a.b` into `a_b`, or back. */
function familyNamed(families: readonly Family[], wanted: string): Family | undefined {
  if (wanted === '') return undefined;
  const escaped = (name: string): string => escapeName(name, METRIC_NAME, 'underscores');
  const alike = escaped(wanted);
  return (
    families.find(({ name }) => name === wanted) ??
    families.find(({ name }) => escaped(name) === alike)
  );
}
