// `meterline/register` runs in programs that never asked for it.
import { once } from 'node:events';
import { Agent } from 'node:http';
import { onCleanup } from '../support/cleanup';
import { rawConnection, request, serve } from '../support/http';
import { parseSamples, seriesKey, totalOf } from '../support/samples';
import { eventually } from '../support/waiting';
import { fixture, FLAG, launch, REQUESTS, unusedPort, warnings } from './started/process';

const CALLS = 'http_client_request_duration_seconds_count';
const OWN_SETUP = 'calls createMetrics itself';

type Step = string | [string, ...unknown[]];

async function application(flags = FLAG, env = {}) {
  const app = await launch([...flags, fixture('steps.js')], env);
  return {
    ...app,
    /** Gives the result of the last step. */
    async run(...steps: Step[]) {
      app.child.send(steps);
      const died = app.ended.then((end) => [{ end }]);
      const [{ result, end }] = await Promise.race([once(app.child, 'message'), died]);
      expect(end).toBeUndefined();
      return result;
    },
    /** It must end by itself, with nothing on stdout and only these warnings. */
    async finish(...texts: string[]) {
      app.child.disconnect();
      expect(await app.ended).toEqual({ code: 0, stdout: '', stderr: warnings(...texts) });
    },
  };
}

type Application = Awaited<ReturnType<typeof application>>;

const upstream = () => serve((_: unknown, response: any) => response.end('up'));

const expectClosed = (url: string) =>
  expect(request(url)).rejects.toMatchObject({ code: 'ECONNREFUSED' });

/** Every series, with the values that do not depend on time. */
function timeless(body: string) {
  const isTimed = (name: string) => /_(bucket|sum|seconds|seconds_total|bytes)$/.test(name);
  return parseSamples(body)
    .map((sample) => `${seriesKey(sample)} ${isTimed(sample.name) ? '' : sample.value}`)
    .sort();
}

describe('starting', () => {
  test('only an HTTP server of the main thread starts it, and it then leaves no trace', async () => {
    const [app, bare] = await Promise.all([application(), application([])]);
    const url = await upstream();
    expect(await app.run(['call', url], 'listenOnTcp', 'listens')).toEqual(['127.0.0.1:0']);
    expect(await app.run(['thread', 'listen', 'listens'])).toEqual([`127.0.0.1:${app.port}`]);
    await expectClosed(app.metricsUrl);

    expect(await app.run('listen', 'listens')).toContain(`localhost:${app.metricsPort}`);
    await app.get();
    await app.run(['call', url], ['count', 1]);
    const body = await app.counted(1);
    expect(totalOf(body, CALLS)).toBe(1);
    expect(totalOf(body, 'process_cpu_seconds_total')).toBeGreaterThan(0);
    expect(await request(`${app.metricsUrl}/explore`)).toMatchObject({
      status: 200,
      text: expect.stringMatching(/<html/),
    });
    expect((await request(`${app.metricsUrl}/other`)).status).toBe(404);
    await app.counted(1);

    expect(await app.run('apiGlobals')).toEqual([]);
    const events = await bare.run(['thread', 'listens'], 'listen', 'processEvents');
    expect(await app.run('processEvents')).toEqual(events);

    // Neither a connection between scrapes nor one in the middle of a request holds the process.
    await once(rawConnection(app.metricsUrl, 'GET /metrics HTTP/1.1\r\n'), 'connect');
    const agent = new Agent({ keepAlive: true });
    onCleanup(() => agent.destroy());
    expect((await request(app.metricsUrl, { agent })).headers.connection).toBe('keep-alive');
    await app.finish();
  });

  test('a request starts it when the import comes after the listen', async () => {
    const app = await application([]);
    await app.run('listen', 'register');
    await app.get();
    await app.counted(1);
    await app.finish();
  });
});

describe("beside the application's own metrics", () => {
  const PATHS = ['/users/1', '/users/2', '/private/a', '/fail', '/missing'];

  /** Sends the same requests to each, and gives the application's own scrape. */
  async function ownScrape(app: Application, url = `http://127.0.0.1:${app.port}/metrics`) {
    for (const path of PATHS) await app.get(path);
    return (await request(url)).text;
  }

  test('it stands down for createMetrics, whenever that is called', async () => {
    const scrapeAfter = async (flags: string[], steps: Step[], ...texts: string[]) => {
      const app = await application(flags);
      await app.run(...steps);
      const body = await ownScrape(app);
      await expectClosed(app.metricsUrl);
      await app.finish(...texts);
      return timeless(body);
    };
    const inThread: Step = ['thread', 'createMetrics'];
    const [alone, ...others] = await Promise.all([
      scrapeAfter([], ['createMetrics', 'listen']),
      scrapeAfter(FLAG, ['createMetrics', 'createMetrics', inThread, 'listen'], OWN_SETUP),
      scrapeAfter([], ['createMetrics', 'register', 'listen'], OWN_SETUP),
      // The name of its host is still being looked up.
      scrapeAfter([], ['register', 'listen', 'createMetrics'], OWN_SETUP),
    ]);
    expect(alone).toContainEqual(expect.stringMatching(/_count.*"\/users\/:id".* 2$/));
    for (const other of others) expect(other).toEqual(alone);
  });

  test('standing down frees the port at once, and ends its connections', async () => {
    const app = await application(FLAG, { OTEL_EXPORTER_PROMETHEUS_HOST: '127.0.0.1' });
    await app.run('listen');
    const url = `http://127.0.0.1:${app.metricsPort}`;
    const socket = rawConnection(url, 'GET /metrics HTTP/1.1\r\nHost: a\r\n\r\nGET /');
    await once(socket, 'data');
    const closed = new Promise((resolve) => socket.on('close', resolve));
    await app.run('createMetrics', 'takeMetricsPort');
    await closed;
    await app.finish(OWN_SETUP);
  });

  test("meterline's middleware and provider see what they see alone, and so does it", async () => {
    const scrapeAfter = async (flags: string[], steps: Step[], isMeasured = true) => {
      const app = await application(flags);
      await app.run(...steps);
      if (isMeasured) await app.counted(undefined);
      const body = await ownScrape(app);
      if (isMeasured) {
        const ours = await app.counted(PATHS.length);
        expect(totalOf(ours, REQUESTS, { http_route: '/users/:id' })).toBe(2);
      }
      await app.finish();
      return timeless(body);
    };
    const [alone, ...others] = await Promise.all([
      scrapeAfter([], ['middleware', 'listen'], false),
      scrapeAfter(FLAG, ['middleware', 'listen']),
      scrapeAfter([], ['middleware', 'register', 'listen']),
    ]);
    expect(alone).toContainEqual(expect.stringMatching(/_count.*"\/users\/:id".* 2$/));
    for (const other of others) expect(other).toEqual(alone);
  });

  describe('the official SDK', () => {
    const HOST = { OTEL_EXPORTER_PROMETHEUS_HOST: '127.0.0.1' };

    /** Its series hold the application's port. */
    async function sdkScrape(app: Application, port: number) {
      const body = await ownScrape(app, `http://127.0.0.1:${port}/metrics`);
      return timeless(body.replaceAll(`"${app.port}"`, '"port"'));
    }

    async function onAnotherPort(flags: string[], ...steps: Step[]) {
      const [app, port] = [await application(flags), await unusedPort()];
      await app.run(['sdk', port], ...steps, 'startExporter');
      const isMeasured = flags === FLAG || steps.includes('register');
      if (isMeasured) await app.counted(undefined);
      const series = await sdkScrape(app, port);
      // The exporter's server is one of the application's.
      if (isMeasured) await app.counted(PATHS.length + 1);
      await app.finish();
      return series;
    }

    async function onOurPort(isExporterFirst: boolean) {
      const app = await application(FLAG, HOST);
      if (isExporterFirst) await app.run('sdk', 'startExporter', 'listen');
      else {
        await app.run('sdk', 'listen');
        expect((await request(`http://127.0.0.1:${app.metricsPort}/metrics`)).status).toBe(200);
        await app.run('startExporter');
      }
      const series = await sdkScrape(app, app.metricsPort);
      await app.finish(`listens on port ${app.metricsPort} itself`);
      return series;
    }

    test('with instrumentation-http it has the same scrape, on any port and in either order', async () => {
      const [alone, ...others] = await Promise.all([
        onAnotherPort([], 'listen'),
        onAnotherPort(FLAG, 'listen'),
        onAnotherPort([], 'register', 'listen'),
        onOurPort(true),
        onOurPort(false),
      ]);
      expect(alone).toContainEqual(expect.stringMatching(/http_server.*duration_count.* 5$/));
      for (const other of others) expect(other).toEqual(alone);
    });

    test('starting does not show node:http to an instrumentation that has not seen it', async () => {
      const [alone, beside] = await Promise.all([
        onAnotherPort([], 'listenByImport'),
        onAnotherPort(FLAG, 'listenByImport'),
      ]);
      expect(alone).toContainEqual(expect.stringMatching(/starts_total/));
      expect(beside).toEqual(alone);
    });

    test("getMeter's instruments are in our scrape until there is a global provider", async () => {
      const [app, port] = [await application(), await unusedPort()];
      await app.run(['count', 100], 'listen', ['count', 2]);
      expect(totalOf(await eventually(app.scrape), 'orders_total')).toBe(2);
      await app.run(['sdk', port], 'startExporter', ['count', 5]);
      const theirs = await request(`http://127.0.0.1:${port}/metrics`);
      expect(totalOf(theirs.text, 'orders_total')).toBe(5);
      expect(totalOf(await app.scrape(), 'orders_total')).toBe(2);
      await app.finish();
    });
  });
});

describe('settings', () => {
  test('a port that is taken is one warning', async () => {
    const { port } = new URL(await upstream());
    const app = await application(FLAG, {
      OTEL_EXPORTER_PROMETHEUS_HOST: '127.0.0.1',
      OTEL_EXPORTER_PROMETHEUS_PORT: port,
    });
    await app.run('listen');
    for (const path of ['/a', '/b']) expect((await app.get(path)).text).toBe('hello');
    await app.finish(`cannot listen on 127.0.0.1:${port}.*EADDRINUSE`);
  });

  test('a bad variable is one warning, and its default holds', async () => {
    const bad = { METERLINE_OUTGOING_REQUESTS: 'no', OTEL_RESOURCE_ATTRIBUTES: 'novalue' };
    const app = await application(FLAG, bad);
    await app.run('listen', ['call', await upstream()]);
    await app.get();
    expect(totalOf(await app.counted(1), CALLS)).toBe(1);
    await app.scrape();
    await app.finish(...Object.keys(bad).map((name) => `${name} was ignored`));
  });

  test.each([
    ['127.1', '', 404],
    ['127.1', 'true', 200],
    ['127.0.0.1', 'false', 404],
  ])('on %s with METERLINE_EXPLORER=%s the explorer gives %d', async (host, explorer, status) => {
    // 127.1 is loopback, but is not known as such.
    const env = { OTEL_EXPORTER_PROMETHEUS_HOST: host, METERLINE_EXPLORER: explorer };
    const app = await application(FLAG, env);
    expect(await app.run('listen', 'listens')).toContain(`${host}:${app.metricsPort}`);
    const url = `http://127.0.0.1:${app.metricsPort}/metrics`;
    expect((await eventually(() => request(url))).status).toBe(200);
    expect((await request(`${url}/explore`)).status).toBe(status);
    await app.finish();
  });

  test('METERLINE_OUTGOING_REQUESTS=false leaves calls out; two flags and an import count once', async () => {
    const flags = [...FLAG, '--require', 'meterline/register'];
    const app = await application(flags, { METERLINE_OUTGOING_REQUESTS: 'false' });
    await app.run('register', 'listen', ['call', await upstream()]);
    await app.get();
    expect(await app.counted(1)).not.toContain('http_client');
    await app.finish();
  });

  test('OTEL_SDK_DISABLED=true turns it off, also when dotenv or PM2 sets it late', async () => {
    const disabled = { OTEL_SDK_DISABLED: 'true' };
    const expectOff = async (env: object, ...steps: Step[]) => {
      const app = await application(FLAG, env);
      expect(await app.run(...steps, 'listen', 'listens')).toEqual([`127.0.0.1:${app.port}`]);
      await app.finish();
    };
    await Promise.all([
      expectOff(disabled),
      expectOff({}, ['setEnvironment', disabled]),
      expectOff({}, ['setEnvironment', disabled], 'createMetrics'),
    ]);
  });
});
