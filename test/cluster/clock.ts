import { performance } from 'node:perf_hooks';
import { onCleanup } from '../support/cleanup';

/** Moves the clocks of this process for one test. Timers are left alone. */
export function movableClocks() {
  let [wall, monotonic] = [0, 0];
  const real = { date: Date.now, now: performance.now, bigint: process.hrtime.bigint };
  Date.now = () => real.date() + wall;
  performance.now = () => real.now.call(performance) + monotonic;
  process.hrtime.bigint = () => real.bigint() + BigInt(monotonic) * 1_000_000n;
  onCleanup(() => {
    Date.now = real.date;
    delete (performance as any).now;
    process.hrtime.bigint = real.bigint;
  });
  return {
    pass: (millis: number) => void ((wall += millis), (monotonic += millis)),
    stepWallClock: (millis: number) => void (wall += millis),
  };
}

export const HOUR = 3_600_000;
