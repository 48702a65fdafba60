// `meterline/register` in the ways that services are started.
import { once } from 'node:events';
import { copyFileSync, mkdirSync, readFileSync, symlinkSync, writeFileSync } from 'node:fs';
import { connect, constants } from 'node:http2';
import { join } from 'node:path';
import { text } from 'node:stream/consumers';
import { buildSync } from 'esbuild';
import { onCleanup, temporaryFolder } from '../support/cleanup';
import { request } from '../support/http';
import { judgedTest, makeCertificate } from '../support/judges';
import { ROOT, startNode } from '../support/processes';
import { samplesOf, totalOf } from '../support/samples';
import { eventually } from '../support/waiting';
import { fixture, FLAG, launch, REQUESTS, target, unusedPort, warnings } from './started/process';

type Target = Awaited<ReturnType<typeof target>>;

const SILENT = { stdout: '', stderr: '' };

/** A folder in which meterline is installed. */
function project() {
  const folder = temporaryFolder();
  mkdirSync(join(folder, 'node_modules'));
  symlinkSync(ROOT, join(folder, 'node_modules/meterline'));
  return folder;
}

function bundle(format: 'cjs' | 'esm') {
  const folder = project();
  for (const name of ['importing.mjs', 'server.mjs'])
    copyFileSync(fixture(name), join(folder, name));
  const outfile = join(temporaryFolder(), format === 'esm' ? 'app.mjs' : 'app.cjs');
  const entryPoints = [join(folder, 'importing.mjs')];
  const options = { bundle: true, minify: true, platform: 'node', logLevel: 'silent' } as const;
  expect(buildSync({ ...options, entryPoints, format, outfile }).warnings).toEqual([]);
  return outfile;
}

/** Sends requests until that many processes have answered. */
async function reach(app: Target, processes: number) {
  const pids = new Set<number>();
  let sent = 0;
  let holder: number | undefined;
  await eventually(async () => {
    const { pid, hasMetricsPort } = JSON.parse((await app.get()).text);
    sent++;
    pids.add(pid);
    if (hasMetricsPort) holder = pid;
    expect(pids.size).toBe(processes);
    if (processes > 1) expect(holder).toBeDefined();
  });
  return { pids: [...pids], sent, holder: holder! };
}

describe('one process', () => {
  function npmStart() {
    const folder = project();
    const scripts = { start: `"${process.execPath}" "${fixture('server.js')}"` };
    writeFileSync(join(folder, 'package.json'), JSON.stringify({ scripts }));
    const NODE_OPTIONS = `--import "${join(ROOT, 'dist/register.js')}"`;
    const quiet = ['--silent', '--offline', '--no-update-notifier', '--logs-max=0'];
    return launch(['start', '--prefix', folder, ...quiet], { NODE_OPTIONS }, 'npm');
  }

  function tsx() {
    const cli = join(ROOT, 'node_modules/tsx/dist/cli.mjs');
    return launch([cli, fixture('server.mts')], { NODE_OPTIONS: FLAG.join(' ') });
  }

  test.each([
    ['--require', () => launch(['--require', 'meterline/register', fixture('server.js')])],
    ['--import, for an ES module', () => launch([...FLAG, fixture('server.mjs')])],
    ['an import in an ES module', () => launch([fixture('importing.mjs')])],
    ['npm start with NODE_OPTIONS', npmStart],
    ['tsx with NODE_OPTIONS', tsx],
    ['a minified CommonJS bundle', () => launch([bundle('cjs')])],
    ['a minified ES bundle', () => launch([bundle('esm')])],
    ['the flag and a bundled copy', () => launch([...FLAG, bundle('esm')])],
  ])('%s', async (_, start) => {
    const app = await start();
    await reach(app, 1);
    await app.get();
    expect(app.output).toEqual(SILENT);
    expect(totalOf(await app.counted(2), 'process_cpu_seconds_total')).toBeGreaterThan(0);
    expect((await request(`${app.metricsUrl}/explore`)).text).toMatch(/<html/);
    expect(app.output).toEqual(SILENT);
  });

  test('threads and children that inherit the flag leave the port to the parent', async () => {
    const app = await launch([...FLAG, fixture('parent.js'), 'parent']);
    await app.counted(1);
    app.child.send('start the others');
    await eventually(() => expect(app.output.stdout).toBe('ended with 0 0 0\n'));
    await app.counted(2);
    // From the child that serves.
    expect(app.output.stderr).toEqual(warnings('cannot listen'));
  });
});

describe('protocols', () => {
  const HAS_HTTP2_CHANNELS = Number.parseInt(process.versions.node, 10) >= 22;

  async function serving(kind: string) {
    const { key, cert } = makeCertificate(temporaryFolder(), 'server');
    const app = await launch([...FLAG, fixture('protocols.js'), kind, key, cert]);
    await once(app.child, 'message');
    return { ...app, ca: readFileSync(cert) };
  }

  const outcomes = (body: string) =>
    samplesOf(body, REQUESTS)
      .map(({ labels, value }) => {
        const { url_scheme, network_protocol_version, http_response_status_code } = labels;
        const parts = [url_scheme, network_protocol_version, http_response_status_code];
        return [...parts, labels.error_type, `x${value}`].filter(Boolean).join(' ');
      })
      .sort();

  judgedTest('https', async () => {
    const { ca, ...app } = await serving('https');
    await app.counted(undefined);
    await request(`https://127.0.0.1:${app.port}`, { ca });
    expect(outcomes(await app.counted(1))).toEqual(['https 1.1 200 x1']);
    expect(app.output).toEqual(SILENT);
  });

  judgedTest.each([
    ['compatibility', 'https'],
    ['core', 'http'],
  ])('HTTP/2 with the %s API', async (kind, scheme) => {
    const { ca, ...app } = await serving(kind);
    await app.counted(undefined);
    const origin = `${scheme}://127.0.0.1:${app.port}`;
    const session = connect(origin, { ca });
    onCleanup(() => session.destroy());
    const hanging = session.request({ ':path': '/hang' });
    for (const path of ['/', '/', '/fail'])
      expect(await text(session.request({ ':path': path }))).toBe('hello');
    hanging.close(constants.NGHTTP2_CANCEL);

    const http1 = kind === 'compatibility' ? ['https 1.1 200 x1'] : [];
    if (http1.length > 0) await request(origin, { ca });
    const http2 = ['200 x2', '500 500 x1', 'aborted x1'].map((rest) => `${scheme} 2 ${rest}`);
    const expected = HAS_HTTP2_CHANNELS ? [...http1, ...http2] : http1;
    await eventually(async () => expect(outcomes(await app.scrape())).toEqual(expected));
    expect(totalOf(await app.scrape(), 'http_server_active_requests') ?? 0).toBe(0);
    const stderr = HAS_HTTP2_CHANNELS ? '' : warnings('HTTP/2 requests are not counted');
    expect(app.output).toEqual({ stdout: '', stderr });
  });
});

describe('clusters', () => {
  const workersIn = (body: string) => samplesOf(body, 'process_start_time_seconds').length;

  test.each([
    ['the flag', () => [...FLAG, fixture('primary.js'), fixture('server.js')]],
    ['a bundle', () => [fixture('primary.js'), bundle('esm')]],
  ])('node:cluster with %s is one target, whichever worker has the port', async (_, args) => {
    const app = await launch(args());
    const { pids, sent, holder } = await reach(app, 2);
    expect(workersIn(await app.counted(sent))).toBe(2);

    process.kill(holder, 'SIGKILL');
    await app.counted(sent);
    await app.get();
    await app.counted(sent + 1);
    const events = app.output.stdout.trim().split('\n').sort();
    expect(events).toEqual(pids.map((pid) => `${app.port} ${pid}`).sort());
    expect(app.output.stderr).toBe('');
  });

  test('a primary that listens before it forks is in one target with its workers', async () => {
    const admin = await unusedPort();
    const app = await launch([...FLAG, fixture('primary.js'), fixture('server.js'), `${admin}`]);
    await eventually(() => expect(app.output.stdout.match(/\n/g)).toHaveLength(2));
    for (let i = 0; i < 4; i++) await app.get();
    await request(`http://127.0.0.1:${admin}`);
    expect(workersIn(await app.counted(5))).toBe(3);
    expect(app.output.stderr).toBe('');
  });

  test("PM2's applications are a target each, and one whose port is taken says so", async () => {
    const home = temporaryFolder();
    const env = {
      PM2_HOME: home,
      TMPDIR: temporaryFolder(),
      // Without these, PM2 asks its maker's server for the latest version, and may start its agent.
      PM2_DISCRETE_MODE: 'true',
      PM2_DISABLE_VERSION_CHECK: 'true',
      PM2_NO_INTERACTION: 'true',
    };
    const pm2 = async (...args: string[]) => {
      const { code, output } = await startNode(['node_modules/pm2/bin/pm2', ...args], env).ended();
      if (code !== 0) throw new Error(output);
    };
    const [shop, blog, late] = [await target(), await target(), await target()];
    const start = (apps: Record<string, [instances: number, env: object]>) => {
      const file = join(home, 'apps.json');
      const entries = Object.entries(apps).map(([name, [instances, env]]) => ({
        ...{ name, instances, env, script: fixture('server.js'), exec_mode: 'cluster' },
        ...{ node_args: FLAG, error_file: join(home, `${name}.log`), merge_logs: true },
        ...{ pmx: false, vizion: false },
      }));
      writeFileSync(file, JSON.stringify({ apps: entries }));
      return pm2('start', file);
    };
    const logOf = (name: string) => readFileSync(join(home, `${name}.log`), 'utf8');
    onCleanup(() => pm2('kill'));

    await start({ shop: [2, shop.env], blog: [1, blog.env] });
    await reach(blog, 1);
    expect(workersIn(await blog.counted(1))).toBe(1);
    await start({ late: [1, { ...blog.env, PORT: late.env.PORT }] });
    await reach(late, 1);

    const { sent, holder } = await reach(shop, 2);
    expect(workersIn(await shop.counted(sent))).toBe(2);
    process.kill(holder, 'SIGKILL');
    await shop.counted(sent);
    const again = await reach(shop, 2);
    await shop.counted(sent + again.sent);

    await eventually(() => expect(logOf('late')).toEqual(warnings('cannot listen')));
    expect(workersIn(await blog.counted(1))).toBe(1);
    expect([logOf('shop'), logOf('blog')]).toEqual(['', '']);
  });
});
