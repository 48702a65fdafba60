// Puts an application together from a folder here and the manual's own blocks.
import { cpSync, mkdirSync, mkdtempSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { runTool } from '../support/judges';
import { ROOT } from '../support/processes';

export const INSTALLED = process.env.METERLINE_STACKS!;

const PAGE = readFileSync(join(ROOT, 'docs', 'nest-and-next.md'), 'utf8');

/** The titled blocks under each of the headings, as files. */
function filesUnder(headings: string[]) {
  const sections = PAGE.split(/^#+ /m).filter((text) => headings.includes(text.split('\n')[0]));
  expect(sections).toHaveLength(headings.length);
  return [...sections.join('').matchAll(/^```ts title="(.*?)"\n(.*?)^```/gms)];
}

export function assemble(base: string, headings: string[]) {
  const folder = mkdtempSync(join(INSTALLED, `${base}-`));
  cpSync(join(__dirname, base), folder, { recursive: true });
  for (const [, name, code] of filesUnder(headings)) {
    mkdirSync(dirname(join(folder, name)), { recursive: true });
    writeFileSync(join(folder, name), code);
  }
  return folder;
}

export const programOf = (path: string) => join(INSTALLED, 'node_modules', path);

export function build(program: string, args: string[], env = {}) {
  const { status, stdout, stderr } = runTool(process.execPath, [programOf(program), ...args], {
    env: { ...process.env, ...env },
  });
  if (status !== 0) throw new Error(stdout + stderr);
  return stdout + stderr;
}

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
