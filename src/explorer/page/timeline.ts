import type { Tick } from './ticks';

const KEPT_MILLIS = 10 * 60_000;

export type Point = readonly [line: string, value: number | undefined];

/** The history behind some charts. It lives only here, in the browser. */
export class Timeline {
  private frames: { time: number; values: Map<string, number | undefined> }[] = [];

  add({ time, previous }: Tick, points: readonly Point[]): void {
    this.frames = this.frames.filter(
      (frame) => frame.time < time && frame.time > time - KEPT_MILLIS,
    );
    const last = this.frames.at(-1);
    if (previous === undefined && last !== undefined)
      this.frames.push({ time: (last.time + time) / 2, values: new Map() });
    this.frames.push({ time, values: new Map(points) });
  }

  get times(): number[] {
    return this.frames.map(({ time }) => time);
  }

  /** `null` is a gap. */
  valuesOf(line: string): (number | null)[] {
    return this.frames.map(({ values }) => {
      const value = values.get(line);
      return value !== undefined && Number.isFinite(value) ? value : null;
    });
  }
}
