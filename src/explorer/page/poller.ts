import { type Answer, type Question, QUESTION_PARAMETER } from '../protocol';

const INTERVAL_MILLIS = 2000;
const HIDDEN_INTERVAL_MILLIS = 15_000;
const TIMEOUT_MILLIS = 12_000;

export const FIRST_QUESTION: Question = {
  search: '',
  sort: 'own',
  isDescending: true,
  offset: 0,
  metric: '',
  filter: '',
};

export type Ask = (change: Partial<Question>) => void;

export interface PollListener {
  onAnswer(answer: Answer): void;
  /** `reason` is a sentence for the user. */
  onFailure(reason: string): void;
}

/** Asks the service again and again, one poll at a time. */
export class Poller {
  private question = FIRST_QUESTION;
  private running: AbortController | undefined;
  private timer: number | undefined;
  private isPaused = false;

  constructor(private readonly listener: PollListener) {
    document.addEventListener('visibilitychange', () => {
      if (!document.hidden && !this.isPaused) void this.poll();
    });
  }

  /** Polls at once, even while paused, and drops the answer to the question before. */
  readonly ask: Ask = (change) => {
    this.question = { ...this.question, ...change };
    void this.poll();
  };

  setPaused(isPaused: boolean): void {
    this.isPaused = isPaused;
    if (isPaused) clearTimeout(this.timer);
    else void this.poll();
  }

  private async poll(): Promise<void> {
    clearTimeout(this.timer);
    this.running?.abort();
    const { signal } = (this.running = new AbortController());
    const outcome = await fetchAnswer(this.question, signal);
    if (signal.aborted) return;
    const interval = document.hidden ? HIDDEN_INTERVAL_MILLIS : INTERVAL_MILLIS;
    if (!this.isPaused) this.timer = setTimeout(() => void this.poll(), interval);
    if (typeof outcome === 'string') this.listener.onFailure(outcome);
    else this.listener.onAnswer(outcome);
  }
}

/** Gives the answer, or why there is none. */
async function fetchAnswer(question: Question, signal: AbortSignal): Promise<Answer | string> {
  // The page's own query stays as it is, since it may be what lets the page in.
  const { origin, pathname, search } = location;
  const asked = `${QUESTION_PARAMETER}=${encodeURIComponent(JSON.stringify(question))}`;
  try {
    const response = await fetch(
      `${origin}${pathname}${search === '' ? '?' : `${search}&`}${asked}`,
      {
        signal: AbortSignal.any([signal, AbortSignal.timeout(TIMEOUT_MILLIS)]),
        // A redirect leads to a login page, which a poll can do nothing with.
        redirect: 'manual',
      },
    );
    if (response.ok && response.headers.get('content-type')?.startsWith('application/json'))
      return (await response.json()) as Answer;
    return await refusalOf(response);
  } catch {
    return 'The service is unreachable.';
  }
}

async function refusalOf(response: Response): Promise<string> {
  const { status, ok, type, headers } = response;
  if (status === 401 || status === 403 || type === 'opaqueredirect')
    return 'The service does not let this page in any more. Reload it to sign in.';
  if (ok)
    return 'The service answered with a page instead of data. Does a proxy drop the query string?';
  const isPlain = headers.get('content-type')?.startsWith('text/plain');
  const reason = isPlain ? `: ${(await response.text()).split('\n')[0]!.slice(0, 100)}` : '';
  return `The service is unreachable (status ${status}${reason}).`;
}
