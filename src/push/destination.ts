import type { ExpositionFormat } from '../prometheus/formats/negotiation';
import type { Encoder } from '../support/chunks';
import type { Deadline } from '../support/deadline';

/** One sending of a job's metrics, from the wait for its turn to its last retry. */
export interface Delivery {
  readonly deadline: Deadline;
  /** False for one that the timer began, which must not keep the process alive. */
  readonly isAwaited: boolean;
  /** Why the latest try failed, to be told if time runs out during the next. */
  setback?: string;
}

/** Where a job's metrics go. It is given one delivery at a time. */
export interface Destination {
  /** Names a delivery in errors, so it holds no secret. */
  readonly subject: string;
  readonly format: ExpositionFormat;
  /** Whether the receiver has a metric of this name itself. */
  isTakenName(name: string): boolean;
  /** Whether the receiver would overwrite a label of this name. */
  isTakenLabel(name: string): boolean;
  /** Resolves once the receiver has all that `encode` writes. Each try may call it afresh. */
  send(encode: Encoder, delivery: Delivery): Promise<void>;
}
