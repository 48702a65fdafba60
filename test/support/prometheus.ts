import { readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { temporaryFolder } from './cleanup';
import { freePort, request } from './http';
import { ROOT, start } from './processes';
import { eventually } from './waiting';

export const KIT = join(ROOT, 'examples', 'prometheus');

/** One of the shipped configurations, pointed at `url` and made quick. */
export function kitConfig(file: string, url: string) {
  const scrapes = readFileSync(join(KIT, file), 'utf8')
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
  { features = '', folder = temporaryFolder() } = {},
) {
  const address = `127.0.0.1:${await freePort()}`;
  writeFileSync(join(folder, 'prometheus.yml'), config);
  start('prometheus', [
    `--config.file=${join(folder, 'prometheus.yml')}`,
    `--storage.tsdb.path=${join(folder, 'data')}`,
    `--web.listen-address=${address}`,
    `--enable-feature=${features}`,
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
    expect([...new Set(activeTargets.map(({ health, lastError }) => lastError || health))]).toEqual(
      ['up'],
    );
    expect(await value('sum(up)')).toBe(activeTargets.length);
  });
  return { api, query, value };
}
