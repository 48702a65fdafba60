/** One request and its response, whatever server they belong to. */
export interface Exchange {
  readonly method: string;
  /** Whole, or from the path on. */
  readonly url: string;
  /** Set where the server drops `Content-Encoding`, so that a compressed body could not be read. */
  readonly losesEncoding?: boolean;
  /** Set where a scrape that is waiting must not keep the process alive. */
  readonly isUnref?: boolean;
  /** Whether the response has been ended, which other code that holds it can do too. */
  readonly isEnded?: boolean;
  /** `name` is in lower case. */
  header(name: string): string | undefined;
  /** Calls `listener` once the response is over: sent, abandoned by the client, or aborted. */
  onOver(listener: () => void): void;

  /** Sends a whole, short response. */
  reply(status: number, headers: Readonly<Record<string, string>>, body?: string): void;
  /** Sends status 200 and the headers of a body that follows through `write`. */
  start(headers: Readonly<Record<string, string>>): void;
  /**
   * Resolves when the client can take more and `chunk` may be overwritten. Need not settle once the
   * response is over.
   */
  write(chunk: Buffer): Promise<void>;
  end(): void;
  /** Aborts the response so that the client cannot take it for a whole one. Never throws. */
  abort(): void;
}

/** Answers with a line of text that reveals nothing. */
export function refuse(
  exchange: Exchange,
  status: number,
  reason: string,
  headers: Record<string, string> = {},
): void {
  const all = {
    'Content-Type': 'text/plain; charset=utf-8',
    'Cache-Control': 'no-store',
    ...headers,
  };
  exchange.reply(status, all, exchange.method === 'HEAD' ? undefined : `${reason}\n`);
}

/** Answers with status 500, or else aborts what has begun. Never throws. */
export function answerFailure(exchange: Exchange, reason: string): void {
  try {
    if (!exchange.isEnded) refuse(exchange, 500, reason);
  } catch {
    exchange.abort();
  }
}
