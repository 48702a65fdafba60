import { join } from 'node:path';
import { onCleanup, temporaryFolder } from '../support/cleanup';
import { freePort, request } from '../support/http';
import { runTool } from '../support/judges';
import { ROOT, startExample } from '../support/processes';
import { samplesOf, totalOf } from '../support/samples';
import { ACCEPT, SPAN } from '../support/setup';
import { eventually } from '../support/waiting';

test.each(['SIGINT', 'SIGTERM'] as const)(
  'wheel of fortune: one trace id in all three signals, and a clean end on %s',
  async (signal) => {
    const wheel = startExample(['examples/wheel-of-fortune/server.ts'], { PORT: '0' });
    const [, origin] = await wheel.printed(/curl (http:\S+)\/spinwheel/);
    const spun = await request(`${origin}/spinwheel`, {
      headers: { traceparent: `00-${SPAN.traceId}-${SPAN.spanId}-01` },
    });
    expect(JSON.parse(spun.text)).toEqual({ prize: expect.any(Number) });
    const scraped = await request(`${origin}/metrics`, { headers: { accept: ACCEPT.openMetrics } });
    expect(scraped.text).toMatch(
      new RegExp(`^wheel_prize_bucket.* # \\{trace_id="${SPAN.traceId}"`, 'm'),
    );

    wheel.child.kill(signal);
    const { code, output } = await wheel.ended();
    const printedWith = (text: string) =>
      output.split(/^\{$/m).find((record) => record.includes(text));
    for (const text of ["name: 'spin'", "body: 'the wheel stopped'", "name: 'wheel.prize'"])
      expect(printedWith(text)).toContain(SPAN.traceId);
    expect(code).toBe(0);
  },
);

const ONE_INVOCATION =
  /^Hello, Ada\n\{\s+descriptor: \{\s+name: 'cli.invocations'[^]*value: 1\s+\}\s+\]\s+\}\n$/;

test.each(['manual', 'periodic'])(
  'cli: %s.ts exports its invocation once and ends',
  async (name) => {
    const { code, output } = await startExample([`examples/cli/${name}.ts`, 'Ada']).ended();
    expect([code, output.match(/cli\.invocations/g)?.length]).toEqual([0, 1]);
    expect(output).toMatch(ONE_INVOCATION);
  },
);

test('cli: periodic.ts also exports when it is terminated', async () => {
  const command = startExample(['examples/cli/periodic.ts', 'Ada', '600000']);
  await command.printed(/Hello/);
  command.child.kill('SIGTERM');
  expect(await command.ended()).toEqual({
    code: 143,
    output: expect.stringMatching(ONE_INVOCATION),
  });
});

describe('cluster', () => {
  async function service() {
    const port = await freePort();
    const get = async (path: string) => (await request(`http://127.0.0.1:${port}${path}`)).text;
    return {
      env: { PORT: String(port), METRICS_DIRECTORY: temporaryFolder() },
      /** Gives the pids that answered. */
      async greet(times: number) {
        const pids = new Set<number>();
        for (let i = 0; i < times; i++) pids.add(JSON.parse(await get('/hello')).pid);
        return [...pids];
      },
      async expectEverywhere(greetings: number | undefined, workers: number) {
        await eventually(async () =>
          expect(samplesOf(await get('/metrics'), 'process_start_time_seconds')).toHaveLength(
            workers,
          ),
        );
        for (let i = 0; i < 2 * workers; i++) {
          const body = await get('/metrics');
          expect([
            totalOf(body, 'greetings_total'),
            totalOf(body, 'http_server_request_duration_seconds_count'),
          ]).toEqual([greetings, greetings]);
        }
      },
    };
  }

  test('under node:cluster any worker serves the total, also after a kill', async () => {
    const { env, greet, expectEverywhere } = await service();
    const primary = startExample(['examples/cluster/primary.ts'], env);
    await primary.printed(/(Worker[^]*){4}/);
    const pids = await greet(20);
    expect(pids.length).toBeGreaterThan(1);
    await expectEverywhere(20, 4);
    process.kill(pids[0], 'SIGKILL');
    await primary.printed(/(Worker[^]*){5}/);
    await expectEverywhere(20, 4);
  });

  test('under PM2 any instance serves the total, and a reload loses nothing', async () => {
    const { env, greet, expectEverywhere } = await service();
    const home = temporaryFolder();
    const pm2 = (...args: string[]) => {
      // Without these, PM2's first run asks its maker's server for the latest version.
      const quiet = { PM2_DISCRETE_MODE: 'true', PM2_DISABLE_VERSION_CHECK: 'true' };
      const result = runTool(process.execPath, [join(ROOT, 'node_modules/pm2/bin/pm2'), ...args], {
        cwd: ROOT,
        env: { ...process.env, ...env, ...quiet, PM2_HOME: home },
      });
      expect(result).toMatchObject({ status: 0 });
    };
    onCleanup(() => pm2('kill'));
    pm2(
      'start',
      'examples/cluster/worker.ts',
      '-i',
      '2',
      '--interpreter',
      'node',
      '--node-args=--import tsx',
    );
    await expectEverywhere(undefined, 2);
    expect(await greet(10)).toHaveLength(2);
    pm2('reload', 'all');
    await greet(5);
    await expectEverywhere(15, 2);
  });
});
