import type { ScrapeTarget } from '../../prometheus/scrape-target';
import { isObject } from '../../support/options';
import { answerFailure, type Exchange, refuse } from '../../transport/exchange';
import { html, policy } from '../built-page';
import { type PollQuery, QUERY_PARAMETER, SORT_KEYS } from '../protocol';
import { Polls } from './polls';

const HEADERS = {
  'Cache-Control': 'no-store',
  'Content-Security-Policy': policy,
  'Cross-Origin-Resource-Policy': 'same-origin',
  // The URL may hold a token.
  'Referrer-Policy': 'no-referrer',
  'X-Content-Type-Options': 'nosniff',
};

/** Answers the explorer's one URL, with the page or with a poll's data. */
export class Site {
  private readonly polls: Polls;

  constructor(private readonly target: ScrapeTarget) {
    this.polls = new Polls(target);
  }

  /** Never rejects. */
  async serve(exchange: Exchange): Promise<void> {
    try {
      const parameters = new URLSearchParams(/\?[^#]*/.exec(exchange.url)?.[0]);
      const asked = parameters.get(QUERY_PARAMETER);
      if (exchange.method !== 'GET' && exchange.method !== 'HEAD')
        refuse(exchange, 405, 'Method not allowed', { Allow: 'GET, HEAD' });
      else if (asked === null) send(exchange, 'text/html', html);
      else await this.poll(exchange, asked);
    } catch (error) {
      this.target.diagnostics()?.notice('scrape', 'the explorer could not answer', error);
      answerFailure(exchange, 'The metrics could not be read');
    }
  }

  private async poll(exchange: Exchange, asked: string): Promise<void> {
    const query = parseQuery(asked);
    if (query === undefined) {
      refuse(exchange, 400, `The "${QUERY_PARAMETER}" parameter is not valid; reload the page`);
    } else if (this.target.diagnostics() === undefined) {
      refuse(exchange, 503, 'The exporter is shut down or has no MeterProvider');
    } else if (this.polls.isFull) {
      refuse(exchange, 503, 'Too many explorer pages are open', { 'Retry-After': '1' });
    } else {
      const body = exchange.method === 'HEAD' ? '' : await this.polls.answer(query);
      // A timeout middleware may have answered meanwhile.
      if (!exchange.isEnded) send(exchange, 'application/json', body);
    }
  }
}

function send(exchange: Exchange, type: string, body: string): void {
  const headers = { ...HEADERS, 'Content-Type': `${type}; charset=utf-8` };
  exchange.reply(200, headers, exchange.method === 'HEAD' ? undefined : body);
}

/** Fills in what `json` leaves out. Returns `undefined` if it is not a query. */
function parseQuery(json: string): PollQuery | undefined {
  let given: unknown;
  try {
    given = JSON.parse(json);
  } catch {
    return undefined;
  }
  if (!isObject(given)) return undefined;
  const { search = '', isDescending = false, offset = 0, metric = '', filter = '' } = given;
  const sort = SORT_KEYS.find((key) => key === (given.sort ?? 'name'));
  const isValid =
    sort !== undefined &&
    typeof search === 'string' &&
    typeof metric === 'string' &&
    typeof filter === 'string' &&
    typeof isDescending === 'boolean' &&
    typeof offset === 'number' &&
    Number.isSafeInteger(offset) &&
    offset >= 0;
  return isValid ? { search, sort, isDescending, offset, metric, filter } : undefined;
}
