// Puts an application together from a folder here and the manual's own blocks.
import { cpSync, mkdirSync, mkdtempSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { codeBlocks } from '../../scripts/code-blocks';
import { runTool } from '../support/judges';

export const INSTALLED = process.env.METERLINE_STACKS!;

/** The titled blocks under each of the headings, as files. */
function filesUnder(page: string, headings: string[]) {
  const files = codeBlocks(page, 'ts', 'js').filter(
    ({ heading, title }) => title !== undefined && headings.includes(heading),
  );
  expect(new Set(files.map(({ heading }) => heading)).size).toBe(headings.length);
  return files;
}

export function assemble(base: string, headings: string[], page = 'docs/nest-and-next.md') {
  const folder = mkdtempSync(join(INSTALLED, `${base}-`));
  cpSync(join(__dirname, base), folder, { recursive: true });
  for (const { title, code } of filesUnder(page, headings)) {
    mkdirSync(dirname(join(folder, title!)), { recursive: true });
    writeFileSync(join(folder, title!), code);
  }
  return folder;
}

/** Builds once for all the tests of a file. */
export function once<Args extends string[]>(make: (...args: Args) => string) {
  const folders: Record<string, string> = {};
  return (...args: Args) => (folders[args.join()] ??= make(...args));
}

export const programOf = (path: string) => join(INSTALLED, 'node_modules', path);

export function build(program: string, args: string[], env = {}) {
  const { status, stdout, stderr } = runTool(process.execPath, [programOf(program), ...args], {
    env: { ...process.env, ...env },
  });
  if (status !== 0) throw new Error(stdout + stderr);
  return stdout + stderr;
}

/** The flag, for the installed package and not the checkout's. */
export const FLAG = ['--import', programOf('meterline/dist/register.js')];

/** Each counted request as `method status route`, with its count. */
export async function requestsIn(prometheus) {
  const series = await prometheus.query('http_server_request_duration_seconds_count');
  return Object.fromEntries(
    series.map(({ metric, value }) => [
      [metric.http_request_method, metric.http_response_status_code, metric.http_route]
        .join(' ')
        .trim(),
      Number(value[1]),
    ]),
  );
}
