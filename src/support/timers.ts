// Users' tests replace timers, before or after this is loaded, and jsdom has only the browser's.
// What a test may want to drive follows its clock; what work merely waits for is always real.
import * as timers from 'node:timers';
import { scheduler } from 'node:timers/promises';

export interface Timer {
  /** May be called at any time, and more than once. */
  cancel(): void;
}

export interface TimerOptions {
  /** Whether waiting keeps the process alive. Default: false. */
  readonly holdsProcess?: boolean;
}

/** Fake timers replace the scheduler's own properties, and leave its class alone. Bun has no class. */
const schedulerClass = Object.getPrototypeOf(scheduler) as typeof scheduler;
const realScheduler = Object.hasOwn(schedulerClass, 'yield') ? schedulerClass : { ...scheduler };

/**
 * Node's own `setImmediate`, or `undefined` if a fake had replaced it before this was loaded. Only
 * the real one has a getter for its promise form.
 */
export const realSetImmediate = Object.getOwnPropertyDescriptor(
  timers.setImmediate,
  Symbol.for('nodejs.util.promisify.custom'),
)?.get
  ? timers.setImmediate
  : undefined;

let waitingTurns = 0;

/** Resolves in the next turn of the real event loop. */
export function nextTurn(): Promise<void> {
  const turn = realScheduler.yield.call(scheduler);
  waitingTurns++;
  void turn.then(() => waitingTurns--);
  return turn;
}

/** How many of the process's immediates are those of `nextTurn`. */
export function ownImmediates(): number {
  return waitingTurns;
}

/** Waits in real time. Unlike the other timers, it holds the process unless told not to. */
export function sleep(millis: number, { holdsProcess = true }: TimerOptions = {}): Promise<void> {
  const options = { ref: holdsProcess, signal: undefined };
  return realScheduler.wait.call(scheduler, millis, options);
}

/** `setTimeout`, on the clock that is installed now. */
export function after(millis: number, callback: () => void, options?: TimerOptions): Timer {
  return new GlobalTimer(false, millis, callback, options);
}

/** `setInterval`, on the clock that is installed now. */
export function every(millis: number, callback: () => void, options?: TimerOptions): Timer {
  return new GlobalTimer(true, millis, callback, options);
}

class GlobalTimer implements Timer {
  /** In jsdom this is a number. */
  private readonly handle: NodeJS.Timeout;
  private readonly clear: (handle: NodeJS.Timeout) => void;

  constructor(
    private readonly repeats: boolean,
    millis: number,
    private callback: (() => void) | undefined,
    options: TimerOptions | undefined,
  ) {
    this.clear = repeats ? clearInterval : clearTimeout;
    this.handle = (repeats ? setInterval : setTimeout)(() => this.fire(), millis);
    if (!options?.holdsProcess) this.handle.unref?.();
  }

  cancel(): void {
    if (this.callback === undefined) return;
    this.callback = undefined;
    // A clock that has been replaced may be a dead fake, which clearing would corrupt. If it still
    // runs, `fire` clears the timer.
    if (this.clear === (this.repeats ? clearInterval : clearTimeout)) this.stop();
    else this.handle.unref?.();
  }

  private fire(): void {
    const { callback } = this;
    if (!this.repeats) this.callback = undefined;
    if (callback !== undefined) callback();
    else if (this.repeats) this.stop();
  }

  private stop(): void {
    this.clear.call(globalThis, this.handle);
  }
}
