import { spawnSync } from 'node:child_process';
import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { temporaryFolder } from './cleanup';
import { freePort, request } from './http';
import { ROOT, start } from './processes';
import { eventually } from './waiting';

export const KIT = join(ROOT, 'examples', 'prometheus');

/** Whether the Prometheus on PATH is this version or a later one. */
export function prometheusIsAtLeast(major: number, minor = 0) {
  const { stdout, stderr } = spawnSync('prometheus', ['--version'], { encoding: 'utf8' });
  const [, itsMajor, itsMinor] = /version (\d+)\.(\d+)/.exec(`${stdout}${stderr}`) ?? [];
  return (Number(itsMajor) - major || Number(itsMinor) - minor) >= 0;
}

/** One of the shipped configurations, without the lines that it marks as for a later Prometheus. */
export const kitFile = (file: string) =>
  readFileSync(join(KIT, file), 'utf8').replace(
    /^.* # From (\d+)\.(\d+)\b.*\n/gm,
    (line, major, minor) => (prometheusIsAtLeast(Number(major), Number(minor)) ? line : ''),
  );

/** One of the shipped configurations, pointed at `url` and made quick. */
export function kitConfig(file: string, url: string) {
  const scrapes = kitFile(file)
    .replace(/^global:\n( {2}.*\n)+/m, '')
    .replace(/localhost:\d+/, new URL(url).host)
    .replace('- rules.yml', `- ${join(KIT, 'rules.yml')}`);
  return `global: { scrape_interval: 500ms, evaluation_interval: 500ms }\n${scrapes}`;
}

/** A configuration with one job for each named URL. */
export function configFor(jobs: Record<string, string>) {
  const scrape_configs = Object.entries(jobs).map(([job_name, url]) => ({
    job_name,
    metrics_path: new URL(url).pathname,
    static_configs: [{ targets: [new URL(url).host] }],
  }));
  return JSON.stringify({ global: { scrape_interval: '500ms' }, scrape_configs });
}

/** A real Prometheus on loopback, for the length of the test. Resolves once every target is up. */
export async function startPrometheus(
  config: string,
  { features = '', folder = temporaryFolder(), flags = [] as string[] } = {},
) {
  const address = `127.0.0.1:${await freePort()}`;
  writeFileSync(join(folder, 'prometheus.yml'), config);
  start('prometheus', [
    `--config.file=${join(folder, 'prometheus.yml')}`,
    `--storage.tsdb.path=${join(folder, 'data')}`,
    `--web.listen-address=${address}`,
    `--enable-feature=${features}`,
    ...flags,
  ]);
  const api = async (path: string, parameters = {}) => {
    const answer = JSON.parse(
      (await request(`http://${address}/api/v1/${path}?${new URLSearchParams(parameters)}`)).text,
    );
    if (answer.status !== 'success') throw new Error(answer.error);
    return answer.data;
  };
  const query = async (query: string): Promise<any[]> => (await api('query', { query })).result;
  const value = async (expression: string) => {
    const result = await query(expression);
    expect(result).toHaveLength(1);
    return Number(result[0].value[1]);
  };
  await eventually(async () => {
    const { activeTargets } = await api('targets');
    if (!config.includes('scrape_configs')) return query('1');
    expect([...new Set(activeTargets.map(({ health, lastError }) => lastError || health))]).toEqual(
      ['up'],
    );
    expect(await value('sum(up)')).toBe(activeTargets.length);
  });
  return { api, query, value, url: `http://${address}` };
}
