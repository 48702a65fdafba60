import { writeSync } from 'node:fs';

const STDERR = 2;

const warned = new Set<string>();

/** Once for each problem. Not through `console`, which the application may have sent to stdout. */
export function warn(problem: string, error?: unknown): void {
  if (warned.has(problem)) return;
  warned.add(problem);
  try {
    const cause = error === undefined ? '' : `: ${(error as Error).message}`;
    const line = `meterline/register: ${problem}${cause}\n`;
    if (isLoggedByPm2()) process.stderr.write(line);
    else writeSync(STDERR, line);
  } catch {
    // There is nowhere else to say it.
  }
}

/** In cluster mode PM2 replaces `write`, and the descriptor leads to its daemon's log. */
function isLoggedByPm2(): boolean {
  return process.env.pm_id !== undefined && Object.hasOwn(process.stderr, 'write');
}
