import { writeSync } from 'node:fs';

const STDERR = 2;

const warned = new Set<string>();

/** Once for each problem. Not through `console`, which the application may have sent to stdout. */
export function warn(problem: string, error?: unknown): void {
  if (warned.has(problem)) return;
  warned.add(problem);
  try {
    const cause = error === undefined ? '' : `: ${(error as Error).message}`;
    writeSync(STDERR, `meterline/register: ${problem}${cause}\n`);
  } catch {
    // There is nowhere else to say it.
  }
}
