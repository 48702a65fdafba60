// Runs services in processes of their own, with a Prometheus and a browser watching each.
import { readFileSync, writeFileSync } from 'node:fs';
import { Agent } from 'node:http';
import { join } from 'node:path';
import type { Browser } from 'playwright-core';
import { onCleanup, temporaryFolder } from '../support/cleanup';
import { freePort, request, serve } from '../support/http';
import { startNode } from '../support/processes';
import { KIT, startPrometheus } from '../support/prometheus';
import { eventually } from '../support/waiting';

/** Stands for the kit's five minutes. Its real durations are tested by rules.test.yml. */
const WINDOW_SECONDS = 10;

export const PATIENCE_MILLIS = 90_000;

/** The kit's rules with its windows and waits shortened alike. Every threshold is as shipped. */
function quickRules() {
  const file = join(temporaryFolder(), 'rules.yml');
  const rules = readFileSync(join(KIT, 'rules.yml'), 'utf8')
    .replace(/for: (\d+)m/g, (_, minutes) => `for: ${(minutes / 5) * WINDOW_SECONDS}s`)
    .replace(/(?<=\[|offset )(5|10)m\b/g, `${WINDOW_SECONDS}s`)
    .replace(/(?<=[/*-] )300\b/g, String(WINDOW_SECONDS));
  writeFileSync(file, rules);
  return file;
}

export interface ServiceOptions {
  flags?: string[];
  env?: Record<string, string>;
  isCluster?: boolean;
}

export async function startService({ flags = [], env = {}, isCluster }: ServiceOptions = {}) {
  const dependency = await serve(({ url }, response) => {
    if (url !== '/dependency-hangs')
      response.writeHead({ '/dependency-fails': 503, '/missing': 404 }[url] ?? 200).end();
  });
  const port = await freePort();
  const origin = `http://127.0.0.1:${port}`;
  const launch = async () => {
    const started = startNode([...flags, join(__dirname, 'service.js')], {
      PORT: port,
      DEPENDENCY: dependency.replace('127.0.0.1', 'localhost'),
      ...(isCluster && { DIRECTORY: temporaryFolder() }),
      ...env,
    });
    // A frozen worker would outlive its primary.
    onCleanup(() => {
      for (const [, id] of started.output().matchAll(/^worker (\d+)/gm))
        process.kill(Number(id), 'SIGKILL');
    });
    await started.printed(isCluster ? /(listening[^]*){3}/ : /listening/);
    return started;
  };
  let running = await launch();
  const agent = new Agent({ keepAlive: true, maxSockets: 200 });
  onCleanup(() => agent.destroy());
  const send = (path: string, options = {}) =>
    request(origin + path, { agent, ...options }).catch(() => undefined);
  return {
    origin,
    send,
    isAlive: () => running.child.exitCode === null && running.child.signalCode === null,
    ended: () => running.ended(),
    /** Sends `path` this many times a second until the test ends, or the result is called. */
    traffic(path: string, perSecond: number, options = {}) {
      const timer = setInterval(() => void send(path, options), 1000 / perSecond);
      onCleanup(() => clearInterval(timer));
      return () => clearInterval(timer);
    },
    trouble: (name: string, method = 'POST') => request(`${origin}/trouble/${name}`, { method }),
    async restart() {
      running.child.kill('SIGKILL');
      await running.ended();
      running = await launch();
    },
  };
}

export type Service = Awaited<ReturnType<typeof startService>>;

/** Gives each named service its two judges. */
export async function watch(services: Record<string, Service>, browser: Browser) {
  const prometheus = await startPrometheus(
    JSON.stringify({
      global: { scrape_interval: '2s', evaluation_interval: '1s' },
      rule_files: [quickRules()],
      scrape_configs: Object.entries(services).map(([job_name, { origin }]) => ({
        job_name,
        static_configs: [{ targets: [new URL(origin).host] }],
      })),
    }),
  );
  return async (job: string) => {
    const page = await browser.newPage();
    onCleanup(() => page.close());
    await page.goto(`${services[job].origin}/metrics/explore`);
    const inShort = ({ metric: { alertname, http_route, server_address, metric } }) =>
      [alertname, http_route ?? server_address ?? metric].filter(Boolean).join(' ');
    const selector = `ALERTS{job="${job}", alertstate="firing"}`;
    const alerts = async () => (await prometheus.query(selector)).map(inShort).sort();
    const findings = () =>
      page.getByRole('region', { name: 'Needs attention' }).getByRole('listitem').allInnerTexts();
    return {
      page,
      findings,
      /** With INCIDENT_PICTURES set to a folder, saves the page there. */
      async photograph(name: string) {
        const folder = process.env.INCIDENT_PICTURES;
        if (folder) await page.screenshot({ path: join(folder, `${name}.png`) });
      },
      everFired: async () =>
        (await prometheus.query(`max_over_time(${selector}[1h])`)).map(inShort).sort(),
      untilAlerts: (...expected: string[]) =>
        eventually(async () => expect(await alerts()).toEqual(expected), PATIENCE_MILLIS),
      /** Waits until the first finding matches all the patterns. */
      untilNamed: (...patterns: RegExp[]) =>
        eventually(async () => {
          const [first = ''] = await findings();
          for (const pattern of patterns) expect(first).toMatch(pattern);
        }, PATIENCE_MILLIS),
    };
  };
}

export type Judges = Awaited<ReturnType<Awaited<ReturnType<typeof watch>>>>;
