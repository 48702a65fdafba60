// How a scraper's timeout is shared between waiting for callbacks and sending the body.
import { performance } from 'node:perf_hooks';
import type { Deadline } from '../../support/deadline';
import { every, nextTurn, type Timer } from '../../support/timers';

/** A client may ask for a longer timeout, and gets this one. */
const MAX_TIMEOUT_MILLIS = 120_000;
const MIN_MARGIN_MILLIS = 250;

/** Turns of a busy event loop that it takes to send some tens of megabytes. */
const TURNS_TO_SEND = 30;
const CHECKS_PER_TIMEOUT = 10;

export function scraperTimeoutMillis(header: string | undefined): number | undefined {
  const millis = Number(header) * 1000;
  return millis > 0 && millis < Infinity ? Math.min(millis, MAX_TIMEOUT_MILLIS) : undefined;
}

/** Leaves time to encode and send, with room for the application to be busier than last time. */
export function collectTimeoutMillis(millis: number, lastSendMillis: number | undefined): number {
  const expected = lastSendMillis === undefined ? millis / 3 : 5 * lastSendMillis;
  const margin = Math.max(millis / 10, MIN_MARGIN_MILLIS, expected);
  return millis - Math.min(margin, millis / 2);
}

/**
 * Callbacks tend to hang just as overload begins, which the last scrape knew nothing of. So
 * while a scrape waits, this brings `deadline` forward if turns have become long.
 */
export function shortenWhenBusy(deadline: Deadline, timeoutMillis: number): Timer {
  const end = performance.now() + timeoutMillis;
  const check = async (): Promise<void> => {
    await nextTurn();
    const turnStart = performance.now();
    await nextTurn();
    const now = performance.now();
    const margin = Math.min(TURNS_TO_SEND * (now - turnStart), timeoutMillis / 2);
    deadline.shorten(Math.max(0, end - margin - now));
  };
  return every(timeoutMillis / CHECKS_PER_TIMEOUT, () => void check());
}
