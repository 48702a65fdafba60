import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { join } from 'node:path';
import { onCleanup, temporaryFolder } from '../../support/cleanup';
import { freePort, request } from '../../support/http';
import { ROOT } from '../../support/processes';
import { totalOf } from '../../support/samples';
import { eventually } from '../../support/waiting';

export const FLAG = ['--import', 'meterline/register'];
export const REQUESTS = 'http_server_request_duration_seconds_count';

export const fixture = (name: string) => join(__dirname, name);

const given = new Set<number>();

/** Never the same one twice, since a port stays free until its process has started. */
export async function unusedPort(): Promise<number> {
  const port = await freePort();
  return given.has(port) ? unusedPort() : (given.add(port), port);
}

/** The two ports of one application, and the ways to reach them. */
export async function target() {
  const [port, metricsPort] = [await unusedPort(), await unusedPort()];
  const metricsUrl = `http://localhost:${metricsPort}/metrics`;
  const scrape = async () => (await request(metricsUrl)).text;
  return {
    port,
    metricsPort,
    metricsUrl,
    env: { PORT: String(port), OTEL_EXPORTER_PROMETHEUS_PORT: String(metricsPort) },
    get: (path = '/') => request(`http://127.0.0.1:${port}${path}`),
    scrape,
    /** Gives the scrape that had the count. */
    counted: (count: number | undefined) =>
      eventually(async () => {
        const body = await scrape();
        expect(totalOf(body, REQUESTS)).toBe(count);
        return body;
      }),
  };
}

/** Keeps stdout and stderr apart, and ends the program with its children after the test. */
export async function launch(args: string[], env = {}, command = process.execPath) {
  const app = await target();
  const child = spawn(command, args, {
    cwd: ROOT,
    env: { ...process.env, TMPDIR: temporaryFolder(), ...app.env, ...env },
    stdio: ['ignore', 'pipe', 'pipe', 'ipc'],
    detached: true,
  });
  const output = { stdout: '', stderr: '' };
  child.stdout!.on('data', (text) => (output.stdout += text));
  child.stderr!.on('data', (text) => (output.stderr += text));
  let isOver = false;
  const ended = Promise.all([
    once(child, 'exit'),
    once(child.stdout!, 'close'),
    once(child.stderr!, 'close'),
  ]).then(([[code]]) => ((isOver = true), { code, ...output }));
  onCleanup(() => (isOver || process.kill(-child.pid!, 'SIGKILL'), ended));
  return { ...app, child, output, ended };
}

/** Exactly one line for each text, in order. */
export const warnings = (...texts: string[]) =>
  expect.stringMatching(
    new RegExp(`^${texts.map((text) => `meterline/register: .*${text}.*\n`).join('')}$`),
  );
