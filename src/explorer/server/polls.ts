import { performance } from 'node:perf_hooks';
import type { Family } from '../../prometheus/families/family';
import { escapeName, METRIC_NAME } from '../../prometheus/naming/escaping';
import type { ScrapeTarget } from '../../prometheus/scrape-target';
import { Serial } from '../../support/promises';
import type { Task } from '../../support/task';
import { runSliced } from '../../support/time-slice';
import { after } from '../../support/timers';
import type { Answer, Question } from '../protocol';
import { detailOf } from './metric-detail';
import { listOf } from './metric-list';
import { read, type Reading } from './reading';

/** However many pages are open, a reading serves them all for some multiple of the time it took. */
const REST_PER_WORK = 4;
const MIN_REST_MILLIS = 1000;
const MAX_REST_MILLIS = 15_000;

const MAX_WAITING_POLLS = 32;
const MAX_KEPT_ANSWERS = 32;

/** One reading, and the answers made from it, by their questions. */
interface Round {
  readonly reading: Promise<Reading>;
  readonly answers: Map<string, Promise<string>>;
}

/** Shares work among polls and bounds it. Holds nothing once they stop. */
export class Polls {
  private readonly serial = new Serial();
  private round: Round | undefined;
  private waiting = 0;
  private lastWorkMillis = 0;

  constructor(private readonly target: ScrapeTarget) {}

  get isFull(): boolean {
    return this.waiting >= MAX_WAITING_POLLS;
  }

  /** Gives an `Answer` as JSON. */
  async answer(question: Question): Promise<string> {
    const { reading, answers } = (this.round ??= this.startRound());
    const key = JSON.stringify(question);
    // One at a time, so that a scrape shares its time slices with one poll at most.
    const answer =
      answers.get(key) ??
      reading.then((read) => this.serial.run(() => runSliced(answerOf(read, question))));
    if (answers.size < MAX_KEPT_ANSWERS) answers.set(key, answer);
    this.waiting++;
    try {
      return await answer;
    } finally {
      this.waiting--;
    }
  }

  private startRound(): Round {
    const start = performance.now();
    const reading = read(this.target).finally(() => {
      const work = performance.now() - start;
      // One slow reading, such as the one that finds a callback hung, need not freeze the page.
      const rest = Math.max(Math.min(work, this.lastWorkMillis) * REST_PER_WORK, MIN_REST_MILLIS);
      this.lastWorkMillis = work;
      after(Math.min(rest, MAX_REST_MILLIS), () => (this.round = undefined));
    });
    return { reading, answers: new Map() };
  }
}

function* answerOf(reading: Reading, question: Question): Task<string> {
  const family = familyNamed(reading.families, question.metric);
  const answer: Answer = {
    ...reading.overview,
    list: yield* listOf(reading, question),
    detail: family && (yield* detailOf(family, reading, question.filter)),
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
