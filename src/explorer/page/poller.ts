import { type PollQuery, type PollResponse, QUERY_PARAMETER } from '../protocol';

const INTERVAL_MILLIS = 2000;
const HIDDEN_INTERVAL_MILLIS = 15_000;
const TIMEOUT_MILLIS = 12_000;
const SILENCE_MILLIS = 5000;

/** When a poll that has no answer yet is sent once more. A browser has six connections to a host. */
const REPEATS_AT_MILLIS = [2000, 4000, 7000];

export const NOT_ANSWERING = `The service is not answering: no reply came in ${TIMEOUT_MILLIS / 1000} s. Its process may be frozen, or its event loop blocked.`;

export const FIRST_QUERY: PollQuery = {
  search: '',
  sort: 'own',
  isDescending: true,
  offset: 0,
  metric: '',
  filter: '',
};

export type Ask = (change: Partial<PollQuery>) => void;

export interface PollListener {
  onAnswer(answer: PollResponse): void;
  /** A poll has waited for long, and goes on waiting. */
  onSilence(): void;
  /** `reason` is a sentence for the user. */
  onFailure(reason: string): void;
}

/** Asks the service again and again, one poll at a time. */
export class Poller {
  private query = FIRST_QUERY;
  private running: AbortController | undefined;
  private timer: number | undefined;
  private isPaused = false;

  constructor(private readonly listener: PollListener) {
    document.addEventListener('visibilitychange', () => {
      if (!document.hidden && !this.isPaused) void this.poll();
    });
  }

  /** Polls at once, even while paused, and drops the answer to the query before. */
  readonly ask: Ask = (change) => {
    this.query = { ...this.query, ...change };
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
    const silence = setTimeout(() => this.listener.onSilence(), SILENCE_MILLIS);
    const outcome = await firstAnswer(this.query, signal);
    clearTimeout(silence);
    if (signal.aborted) return;
    const interval = document.hidden ? HIDDEN_INTERVAL_MILLIS : INTERVAL_MILLIS;
    if (!this.isPaused) this.timer = setTimeout(() => void this.poll(), interval);
    if (typeof outcome === 'string') this.listener.onFailure(outcome);
    else this.listener.onAnswer(outcome);
  }
}

/**
 * A frozen worker of a cluster keeps the connections that it has. While a request waits on one, the
 * browser gives its repeat another, which leads to another worker.
 */
async function firstAnswer(query: PollQuery, signal: AbortSignal): Promise<PollResponse | string> {
  const done = new AbortController();
  const timers: number[] = [];
  let pending = 0;
  const outcome = await new Promise<PollResponse | string>((resolve) => {
    const attempt = async (): Promise<void> => {
      pending++;
      const result = await fetchAnswer(query, AbortSignal.any([signal, done.signal]));
      if (--pending === 0 || typeof result !== 'string') resolve(result);
    };
    void attempt();
    for (const millis of REPEATS_AT_MILLIS) timers.push(setTimeout(() => void attempt(), millis));
    timers.push(setTimeout(() => resolve(NOT_ANSWERING), TIMEOUT_MILLIS));
  });
  for (const timer of timers) clearTimeout(timer);
  done.abort();
  return outcome;
}

/** Returns the answer, or why there is none. */
async function fetchAnswer(query: PollQuery, signal: AbortSignal): Promise<PollResponse | string> {
  // The page's own query stays as it is, since it may be what lets the page in.
  const { origin, pathname, search } = location;
  const asked = `${QUERY_PARAMETER}=${encodeURIComponent(JSON.stringify(query))}`;
  try {
    const response = await fetch(
      `${origin}${pathname}${search === '' ? '?' : `${search}&`}${asked}`,
      {
        signal,
        // Or else a repeat would wait for the first request's place in the cache.
        cache: 'no-store',
        // A redirect leads to a login page, which a poll can do nothing with.
        redirect: 'manual',
      },
    );
    if (response.ok && response.headers.get('content-type')?.startsWith('application/json'))
      return (await response.json()) as PollResponse;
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
