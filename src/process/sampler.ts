import type { DelayWindow } from './delay-window';

/** Lag is how late a timer of this interval fires, or would have fired. */
export const INTERVAL_MILLIS = 20;

/** A turn of the event loop that takes longer is a block. */
export const BLOCK_MILLIS = 100;

/** What a sampler knows of the turn that is still running, in milliseconds. */
export interface UnfinishedTurn {
  /** The sample that it would give if it ended now. */
  readonly lag: number;
  /** The value of `nodejs_eventloop_lag_seconds`. */
  readonly latestLag: number;
  /** Its length if it is a block, and otherwise 0. */
  readonly blocked: number;
}

/** Measures from the turn after the one that constructs it, until `stop`. */
export interface Sampler {
  readonly window: DelayWindow;
  /** The time in blocks that have ended. */
  readonly blockedMillis: number;
  /** A collection may come between a block and the callback that will record it. */
  unfinishedTurn(now: number): UnfinishedTurn;
  stop(): void;
}

export const NO_TURN: UnfinishedTurn = { lag: 0, latestLag: 0, blocked: 0 };
