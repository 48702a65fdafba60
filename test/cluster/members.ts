import cluster from 'node:cluster';
import { once } from 'node:events';
import { readdirSync } from 'node:fs';
import { join } from 'node:path';
import { Worker } from 'node:worker_threads';
import { ClusterExporter } from 'meterline/cluster';
import { createExplorer } from 'meterline/explorer';
import { onCleanup, temporaryFolder } from '../support/cleanup';
import { samplesOf } from '../support/samples';
import { providerWith } from '../support/setup';

const SCRIPT = join(__dirname, 'member.js');

export const filesEnding = (directory: string, ending: string) =>
  readdirSync(directory)
    .filter((name) => name.endsWith(ending))
    .map((name) => join(directory, name));

export const valuesBy = (label: string, body: string, name: string) =>
  Object.fromEntries(
    samplesOf(body, name).map(({ labels, value }) => [labels[label] ?? 'none', value]),
  );

/** One poll of the explorer. Gives the total of a metric. */
async function peek(exporter: ClusterExporter, metric: string) {
  const url = `http://localhost/?meterline=${encodeURIComponent(JSON.stringify({ metric }))}`;
  const response = await createExplorer(exporter).fetch(new Request(url));
  expect(response.status).toBe(200);
  return ((await response.json()) as any).detail?.total.value;
}

/** A member inside the test's own process. Each is newer than the one before. */
export async function localMember(directory: string, options = {}, providerOptions = {}) {
  for (const now = Date.now(); Date.now() <= now;);
  const exporter = new ClusterExporter({ directory, withoutScopeInfo: true, ...options });
  const setup = providerWith({ ...providerOptions, readers: [exporter] });
  await exporter.text();
  return {
    ...setup,
    exporter,
    scrape: () => exporter.text(),
    peek: (metric: string) => peek(exporter, metric),
  };
}

/** Local members of a new directory, oldest first. */
export async function members(count: number, options = {}, providerOptions = {}) {
  const directory = temporaryFolder();
  const all: Awaited<ReturnType<typeof localMember>>[] = [];
  while (all.length < count) all.push(await localMember(directory, options, providerOptions));
  return Object.assign(all, { directory });
}

/** A real `node:cluster` worker or worker thread running member.js. */
export async function remoteMember(
  kind: 'worker' | 'thread',
  options: {
    directory: string;
    saveIntervalMillis?: number;
    seriesTtlMillis?: number;
    withProcessFigures?: boolean;
  },
) {
  cluster.setupPrimary({ exec: SCRIPT, execArgv: [] });
  const handle: any =
    kind === 'thread'
      ? new Worker(SCRIPT, { workerData: options, execArgv: [] })
      : cluster.fork({ MEMBER: JSON.stringify(options) });
  const exited = once(
    handle.on('error', () => {}),
    'exit',
  ).catch(() => {});
  const kill = async () => {
    if (kind === 'thread') await handle.terminate();
    else handle.process.kill('SIGKILL');
    await exited;
  };
  onCleanup(kill);

  const waiting = new Map<number, (message: any) => void>();
  handle.on('message', (message) => waiting.get(message.id)?.(message));
  /** Resolves with `undefined` if the member ends first. */
  const answer = async (id: number) => {
    const message: any = await Promise.race([
      new Promise((resolve) => waiting.set(id, resolve)),
      exited,
    ]);
    if (message?.error) throw new Error(message.error);
    return message?.result;
  };
  await answer(0);
  const tell = (command: string, argument?: unknown) => {
    const message = { id: waiting.size, command, argument };
    if (kind === 'thread') handle.postMessage(message);
    else handle.send(message, () => {});
    return answer(message.id);
  };
  return {
    tell,
    kill,
    exited,
    signal: (name: string) => handle.process.kill(name),
    scrape: (): Promise<string> => tell('scrape'),
  };
}
