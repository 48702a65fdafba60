import type { Tick } from './ticks';

const KEPT_MILLIS = 10 * 60_000;

/** `text` is shown in place of a value that is not exact. */
export type Point = readonly [line: string, value: number | undefined, text?: string];

/** The history behind some charts. It lives only here, in the browser. */
export class Timeline {
  private frames: { time: number; points: Map<string, Point> }[] = [];

  add({ time, previous }: Tick, points: readonly Point[]): void {
    this.frames = this.frames.filter(
      (frame) => frame.time < time && frame.time > time - KEPT_MILLIS,
    );
    const last = this.frames.at(-1);
    if (previous === undefined && last !== undefined)
      this.frames.push({ time: (last.time + time) / 2, points: new Map() });
    this.frames.push({ time, points: new Map(points.map((point) => [point[0], point])) });
  }

  get times(): number[] {
    return this.frames.map(({ time }) => time);
  }

  textOf(line: string, index: number): string | undefined {
    return this.frames.at(index)?.points.get(line)?.[2];
  }

  /** `null` is a gap. */
  valuesOf(line: string): (number | null)[] {
    return this.frames.map(({ points }) => {
      const value = points.get(line)?.[1];
      return value !== undefined && Number.isFinite(value) ? value : null;
    });
  }
}
