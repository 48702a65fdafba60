import { rmSync } from 'node:fs';
import type { ServerResponse } from 'node:http';
import { join } from 'node:path';
import { createExplorer } from 'meterline/explorer';
import { createMetrics } from 'meterline/express';
import { promClientProducer } from 'meterline/prom-client';
import type { Page } from 'playwright-core';
import { Gauge, Registry } from 'prom-client';
import { onCleanup, temporaryFolder } from '../support/cleanup';
import { request, serve } from '../support/http';
import { judgedTest } from '../support/judges';
import { startNode } from '../support/processes';
import { withExporter } from '../support/setup';
import { deferred, eventually } from '../support/waiting';
import { expectRows, expectText, openPage, tableOf, tileOf, words } from './browser';
import { poll, requestRecorder, stopClock } from './support';

const MB = 1e6;
const status = (code: number) => ({
  'http.response.status_code': code,
  ...(code >= 500 && { 'error.type': String(code) }),
});

const regionOf = (page: Page) => page.getByRole('region', { name: 'Needs attention' });
const findingsOn = async (page: Page) =>
  (await regionOf(page).locator('li p').allInnerTexts()).map(words);
const focusedText = async (page: Page) => words(await page.locator(':focus').innerText());

/** Gives a function that records calls, as the instrumentation of `scope` would. */
function callRecorder(provider: any, scope = 'meterline/http-client') {
  const meter = provider.getMeter(scope);
  const duration = meter.createHistogram('http.client.request.duration', { unit: 's' });
  return (count: number, server: string, seconds: number, attributes = {}) => {
    for (let i = 0; i < count; i++)
      duration.record(seconds, { 'server.address': server, 'server.port': 443, ...attributes });
  };
}

/** A service whose figures and clock the test sets, and whose page polls only when it is told to. */
function stage(providerOptions = {}) {
  const advance = stopClock();
  const registry = new Registry();
  const { exporter, provider, meter } = withExporter(
    { metricProducers: [promClientProducer(registry)] },
    providerOptions,
  );
  const family = (name: string, ...labelNames: string[]) =>
    (registry.getSingleMetric(name) as Gauge | undefined) ??
    new Gauge({ name, help: name, labelNames, registers: [registry] });
  family('process_cpu_user_seconds_total');
  const ages = new Map<string, number>();
  provider
    .getMeter('meterline/express')
    .createObservableGauge('http.server.oldest_request_age', { unit: 's' })
    .addCallback((result) =>
      ages.forEach((age, route) =>
        result.observe(age, { 'http.request.method': 'GET', 'http.route': route }),
      ),
    );
  const waiting = provider
    .getMeter('meterline/http-client')
    .createUpDownCounter('http.client.active_requests');
  let running = { exporter, meter };
  let page: Page;
  let readings = 0;

  /** A search polls even a paused page, and its result shows that the answer has been drawn. */
  async function read() {
    const name = `reading_${readings++}_total`;
    running.meter.createCounter(name).add(1);
    await page.getByLabel('Search metrics').fill(name);
    await expectText(tableOf(page, 'Metrics'), name);
    return findingsOn(page);
  }

  return {
    advance,
    ages,
    exporter,
    family,
    meter,
    provider,
    requests: requestRecorder(provider),
    calls: callRecorder(provider),
    wait: (count: number, server: string) =>
      waiting.add(count, { 'server.address': server, 'server.port': 443 }),
    /** Gives the new process's recorder of requests. */
    restart() {
      const next = (running = withExporter());
      return requestRecorder(next.provider);
    },
    async open() {
      // An explorer for each poll, which then shares no reading with the last.
      const origin = await serve((...exchange) =>
        createExplorer(running.exporter).handler(...exchange),
      );
      page = await openPage(`${origin}/`);
      await expectText(page.getByRole('status'), 'Live');
      await page.getByRole('button', { name: 'Pause' }).click();
      return page;
    },
    /** Lets `seconds` pass, `times` over, with `work` done in each. Gives the last findings. */
    async pass(seconds: number, work: () => unknown = () => {}, times = 1) {
      let findings: string[] = [];
      while (times-- > 0) {
        work();
        advance(seconds);
        findings = await read();
      }
      return findings;
    },
  };
}

describe('a route that fails', () => {
  judgedTest('is named at its 20th failure, with 2% of the traffic and a good past', async () => {
    const { requests, advance, open, pass } = stage();
    for (let i = 0; i < 120; i++) requests(30, `/busy/${i}`, 0.005);
    requests(6000, '/<b>pay</b>', 0.005);
    advance(3600);
    const page = await open();
    const fail = (count: number, attributes: object) => () => {
      requests(49 * count, '/busy/0', 0.005);
      requests(count, '/<b>pay</b>', 0.005, attributes);
    };
    expect(await pass(10, fail(19, status(503)))).toEqual([]);
    expect(await regionOf(page).count()).toBe(0);
    expect(await pass(2, fail(1, { 'error.type': 'aborted' }))).toEqual([
      'GET /<b>pay</b> is failing: 20 of 20 requests (100%) in the last 12 s failed, with status 503 (19) and error aborted (1).',
    ]);
    expect(await pass(10, fail(10, status(200)))).toEqual([]);
  });

  judgedTest(
    'is named at once if it is young, and its link finds it among busier ones',
    async () => {
      const { requests, advance, open } = stage();
      for (let i = 0; i < 120; i++) requests(100, `/busy/${i}`, 0.005);
      requests(25, '/pay', 0.005, status(500));
      advance(60);
      const page = await open();
      expect(await findingsOn(page)).toEqual([
        expect.stringMatching(
          /^GET \/pay is failing: 25 of 25 requests \(100%\) in the last 6[01] s failed, with status 500\.$/,
        ),
      ]);
      await regionOf(page).getByRole('link', { name: 'See the route' }).click();
      expect(await focusedText(page)).toMatch(/^GET \/pay /);
    },
  );

  judgedTest('is named after five failures by a page that opens on an old incident', async () => {
    const { requests, advance, open, pass } = stage();
    requests(6000, '/pay', 0.005);
    requests(100, '/pay', 0.005, status(500));
    advance(3600);
    expect(await findingsOn(await open())).toEqual([]);
    expect(await pass(2, () => requests(5, '/pay', 0.005, status(500)))).toEqual([
      'GET /pay is failing: 5 of 5 requests (100%) in the last 2 s failed, with status 500.',
    ]);
    // Without a request, nothing shows that it has recovered, until the window has passed.
    expect(await pass(60)).toHaveLength(1);
    expect(await pass(60, undefined, 4)).toEqual([]);
  });
});

judgedTest('failures all over name the service, and over 5% is what counts', async () => {
  const { requests, open, pass } = stage();
  const page = await open();
  const traffic = (good: number) => () => {
    for (let i = 0; i < 20; i++) {
      requests(good, `/${i}`, 0.005);
      requests(1, `/${i}`, 0.005, status(500));
    }
  };
  expect(await pass(30, traffic(19))).toEqual([]);
  expect(await pass(30, traffic(18))).toEqual([
    'The service is failing: 20 of 380 requests (5.3%) in the last 30 s failed, with status 500.',
  ]);
  await regionOf(page).getByRole('link').click();
  expect(await focusedText(page)).toMatch(/^Errors /);
  expect(await pass(30, traffic(30))).toEqual([]);
});

judgedTest('a route that turns slow is named, also by a page that opens late', async () => {
  const { requests, open, pass } = stage();
  requests(100, '/search', 0.03);
  requests(100, '/search', 1.2);
  await open();
  expect(await pass(2, () => requests(12, '/search', 1.2))).toEqual([
    'GET /search has turned slow: 12 of 12 requests (100%) in the last 2 s took over 1 s, against 50% before; p99 is 1.2 s.',
  ]);
  expect(await pass(40, () => requests(40, '/search', 1.2), 18)).toHaveLength(1);
  expect(await pass(10, () => requests(20, '/search', 0.03))).toEqual([]);
});

judgedTest('a stuck route is named from 30 s, after the dependency that it waits for', async () => {
  const { ages, calls, wait, open, pass } = stage();
  const busy = () => calls(400, 'busy.example', 0.02);
  calls(50, 'pay.example', 0.02);
  wait(3, 'pay.example');
  wait(2, 'busy.example');
  const page = await open();
  ages.set('/checkout', 30);
  expect(await pass(4, busy)).toEqual([]);
  ages.set('/checkout', 34);
  const stuck = 'GET /checkout is stuck: its oldest request has had no answer for 34 s.';
  expect(await pass(4, busy)).toEqual([
    'The dependency pay.example is not answering: 3 calls are waiting, and none ended in the last 8 s. That is probably what holds up GET /checkout.',
    stuck,
  ]);
  await page.getByRole('link', { name: 'See the dependency' }).click();
  expect(await focusedText(page)).toMatch(/^pay\.example /);
  wait(-3, 'pay.example');
  expect(await pass(4, busy)).toEqual([stuck]);
  await page.getByRole('link', { name: 'See the metric' }).click();
  await expectText(tableOf(page, 'Series'), '/checkout');
  await page.getByRole('button', { name: 'Close' }).click();
  ages.clear();
  expect(await pass(2)).toEqual([]);
});

judgedTest(
  'a dependency that fails or turns slow is named, and a 4xx is not its fault',
  async () => {
    const { calls, open, pass } = stage();
    const page = await open();
    expect(await tableOf(page, 'Dependencies').count()).toBe(0);
    const refused = { 'http.response.status_code': 404, 'error.type': '404' };
    expect(await pass(30, () => calls(100, 'pay.example', 0.02, refused))).toEqual([]);
    const fail = () => {
      calls(15, 'pay.example', 0.02, { 'error.type': 'ECONNREFUSED' });
      calls(5, 'pay.example', 0.02, status(502));
    };
    expect(await pass(30, fail)).toEqual([
      'The dependency pay.example is failing: 20 of 20 calls (100%) in the last 30 s failed, with error ECONNREFUSED (15) and status 502 (5).',
    ]);
    expect(await pass(30, () => calls(10, 'pay.example', 8))).toEqual([
      expect.stringMatching(/^The dependency pay\.example has turned slow: 10 of 10 calls /),
    ]);
    expect(await pass(30, () => calls(10, 'pay.example', 0.02))).toEqual([]);
  },
);

describe('the table of dependencies', () => {
  judgedTest('has a row for each server', async () => {
    const { calls, wait, open, pass } = stage();
    const page = await open();
    await pass(2);
    await pass(5, () => {
      calls(9, '<i>pay</i>', 0.15);
      calls(1, '<i>pay</i>', 0.15, status(500));
      calls(5, '::1', 0.15, { 'server.port': 8080 });
      wait(2, '<i>pay</i>');
    });
    await expectRows(page, 'Dependencies', [
      expect.stringMatching(/^<i>pay<\/i> 2\/s 10 10% 1 2 /),
      expect.stringMatching(/^\[::1\]:8080 1\/s 5 0 – /),
    ]);
  });

  test('has the calls that `outgoingRequests` measures', async () => {
    const metrics = createMetrics({ outgoingRequests: true });
    onCleanup(metrics.shutdown);
    const held = deferred<ServerResponse>();
    const origin = await serve(({ url }, response) => {
      if (url === '/held') held.resolve(response);
      else response.writeHead(Number(url!.slice(1))).end();
    });
    for (const code of [200, 404, 503]) await request(`${origin}/${code}`);
    const waiting = request(`${origin}/held`);
    const response = await held.promise;
    const { servers } = (await poll(metrics.exporter)).dependencies;
    response.end();
    await waiting;
    expect(servers).toMatchObject([
      { server: new URL(origin).host, requests: 3, errorKinds: [['503', 1]], waiting: 1 },
    ]);
  });

  test('counts a call once, whichever scopes measure it', async () => {
    const { exporter, provider } = withExporter();
    const counts = async () =>
      (await poll(exporter)).dependencies.servers.map(({ requests }) => requests);
    callRecorder(provider, 'other')(100, 'pay', 0.1);
    expect(await counts()).toEqual([100]);
    callRecorder(provider, '@opentelemetry/instrumentation-undici')(3, 'pay', 0.1);
    callRecorder(provider, '@opentelemetry/instrumentation-http')(4, 'pay', 0.1);
    expect(await counts()).toEqual([7]);
    callRecorder(provider)(6, 'pay', 0.1);
    expect(await counts()).toEqual([6]);
  });
});

judgedTest(
  'a blocked loop comes before the routes that it slows, and one block is none',
  async () => {
    const { family, requests, open, pass } = stage();
    const blocked = family('nodejs_eventloop_blocked_seconds_total');
    const cpu = family('process_cpu_seconds_total');
    family('nodejs_eventloop_lag_max_seconds').set(1.1);
    requests(100, '/tea', 0.005);
    const page = await open();
    expect(await pass(5, () => blocked.inc(4))).toEqual([]);
    expect(await pass(30)).toEqual([]);
    const block = (cpuSeconds: number) => () => {
      blocked.inc(1);
      cpu.inc(cpuSeconds);
      requests(1, '/tea', 1.1);
    };
    expect(await pass(5, block(1), 6)).toEqual([
      'The event loop is being blocked: it stood still for 20% of the last 30 s, for up to 1.1 s at a time. CPU use was 20% of a core, which points to synchronous work, unless that is the CPU’s limit.',
      expect.stringMatching(/^GET \/tea has turned slow/),
    ]);
    expect((await pass(5, block(0.1), 6))[0]).toContain(
      'CPU use was 2% of a core, which points to a synchronous wait or CPU throttling.',
    );
    await page.getByRole('link', { name: 'See the chart' }).click();
    expect(await focusedText(page)).toMatch(/^Event-loop lag/);
    expect(await pass(5, () => requests(20, '/tea', 0.005), 3)).toEqual([]);
  },
);

judgedTest.each(['meterline', 'instrumentation-runtime-node'])(
  'a loop that is never idle is named, by the figures of %s',
  async (source) => {
    const { family, meter, open, pass } = stage();
    const add = (state: string, seconds: number) =>
      source === 'meterline'
        ? family('nodejs_eventloop_time_seconds_total', 'nodejs_eventloop_state')
            .labels(state)
            .inc(seconds)
        : meter
            .createCounter('nodejs.eventloop.time')
            .add(seconds, { 'nodejs.eventloop.state': state });
    const busy = (share: number) => () => {
      add('active', 5 * share);
      add('idle', 5 - 5 * share);
      family('process_cpu_seconds_total').inc(5 * share);
    };
    busy(0)();
    await open();
    expect(await pass(5, busy(0.96))).toEqual([]);
    expect(await pass(5, busy(0.96))).toEqual([
      'The event loop is saturated: it was busy for 96% of the last 10 s, so work has to queue. CPU use was 96% of a core.',
    ]);
    expect(await pass(5, busy(0.89), 3)).toEqual([]);
  },
);

judgedTest(
  'the heap is named by its old generation’s minimum, and memory by its limit',
  async () => {
    const { family, open, pass } = stage();
    const spaces = family('nodejs_heap_space_size_used_bytes', 'space');
    const resident = family('process_resident_memory_bytes');
    family('nodejs_heap_old_generation_limit_bytes').set(200 * MB);
    spaces.labels('new').set(100 * MB);
    spaces.labels('new_large_object').set(100 * MB);
    spaces.labels('large_object').set(30 * MB);
    resident.set(460 * MB);
    const old = (megabytes: number) => () => spaces.labels('old').set(megabytes * MB);
    await open();
    expect(await pass(5, old(109), 3)).toEqual([]);
    expect(await pass(5, old(169), 2)).toEqual([]);
    const heap =
      'The heap is nearly full: its old generation holds 180 MB of 200 MB (90%). The process can crash from 80% on.';
    expect(await pass(5, old(150))).toEqual([heap]);
    expect(await pass(5, () => family('process_memory_limit_bytes').set(500 * MB))).toEqual([
      heap,
      'Memory is near the container’s limit: the process holds 460 MB of 500 MB (92%). At the limit, the system kills a process.',
    ]);
    resident.set(449 * MB);
    expect(await pass(2, old(100))).toEqual([]);
  },
);

judgedTest('a label that floods is named with its metric, while it overflows', async () => {
  const { meter, advance, open, pass } = stage({ cardinalityLimit: 100 });
  const visits = meter.createCounter('visits');
  let users = 0;
  const flood = (count: number) => () => {
    for (let i = 0; i < count; i++) visits.add(1, { plan: i % 2, user: users++ });
  };
  flood(50)();
  advance(3600);
  flood(100)();
  const page = await open();
  expect(await findingsOn(page)).toEqual([
    expect.stringMatching(/^The metric visits_total is over its series limit: its label user /),
  ]);
  expect(await pass(30, flood(7))).toEqual([
    'The metric visits_total is over its series limit: its label user has 100 values, and 7 measurements went to the overflow series in the last 30 s.',
  ]);
  await regionOf(page).getByRole('link').click();
  await expectText(tableOf(page, 'Labels'), 'user 100');
  await page.getByRole('button', { name: 'Close' }).click();
  expect(await pass(30)).toEqual([]);
});

judgedTest('a healthy service shows nothing', async () => {
  const { requests, calls, ages, wait, open, pass } = stage();
  await open();
  expect(await pass(10)).toEqual([]);
  requests(30, '/tea', 3);
  requests(1, '/quiet', 0.005, status(500));
  wait(1, 'queue.example');
  for (let i = 0; i < 8; i++) {
    ages.set('/poll', 25);
    const work = () => {
      requests(100, '/tea', 0.005);
      requests(100, '', 0.001, status(404));
      requests(30, '/events', i === 0 ? 0.1 : 600, { streaming: true });
      requests(10, '/poll', 25);
      requests(10 + (i % 3) * 5, '/upload', 8);
      requests(15, '/upload', 0.1);
      calls(30, 'pay.example', 0.05);
    };
    expect(await pass(10, work)).toEqual([]);
  }
});

judgedTest('a restart ends the old process’s findings, and raises none', async () => {
  const { requests, restart, open, pass } = stage();
  requests(100, '/tea', 0.005);
  await open();
  expect(await pass(10, () => requests(30, '/tea', 0.005, status(500)))).toHaveLength(1);
  let record = requests;
  expect(await pass(10, () => (record = restart()))).toEqual([]);
  expect(await pass(10, () => record(30, '/tea', 3))).toEqual([]);
  expect(await pass(10, () => record(300, '/tea', 0.005))).toEqual([]);
});

judgedTest('many findings of one kind are cut to the worst five', async () => {
  const { ages, open } = stage();
  for (let i = 0; i < 8; i++) ages.set(`/${i}`, 40 + i);
  const page = await open();
  const routes = (await findingsOn(page)).map((text) => text.split(' ')[1]);
  expect(routes).toEqual(['/7', '/6', '/5', '/4', '/3']);
  await expectText(regionOf(page), 'and 3 more of these kinds');
});

describe('a process that freezes while it holds the page’s connection', () => {
  async function startService(workers: number) {
    const frozen = join(temporaryFolder(), 'frozen');
    const service = startNode([join(__dirname, 'freezing-service.js')], {
      WORKERS: workers,
      DIRECTORY: temporaryFolder(),
      FROZEN: frozen,
    });
    const thaw = () => rmSync(frozen, { force: true });
    onCleanup(thaw);
    const [, port] = await service.printed(new RegExp(`(?:port (\\d+)\\.\\s*){${workers || 1}}`));
    const page = await openPage(`http://127.0.0.1:${port}/`);
    await expectText(tileOf(page, 'CPU'), '%');
    const states = new Set<string>();
    await page.exposeFunction('noteState', (state: string) => states.add(state));
    await page.evaluate(`
      const shown = document.getElementById('status');
      new MutationObserver(() => noteState(shown.textContent)).observe(shown, { childList: true });
      fetch('/?freeze').then((response) => response.text())`);
    return { page, thaw, states };
  }

  judgedTest('is named by another worker', async () => {
    const { page, thaw, states } = await startService(2);
    const [finding] = await eventually(async () => {
      const findings = await findingsOn(page);
      expect(findings).toEqual([expect.stringMatching(/^Worker [01] is stuck: it has not /)]);
      return findings;
    });
    await expectText(tileOf(page, 'CPU'), `${finding.slice(0, 8).toLowerCase()} no answer`);
    expect(await page.getByRole('status').innerText()).toBe('Worker silent');
    thaw();
    await expectText(page.getByRole('status'), 'Live');
    expect(await findingsOn(page)).toEqual([]);
    expect([...states].filter((state) => /Unreachable|Not answering/.test(state))).toEqual([]);
  });

  judgedTest('is said not to answer, if it is the only one', async () => {
    const { page, thaw, states } = await startService(0);
    await expectText(page.getByRole('alert'), 'The service is not answering');
    thaw();
    await expectText(page.getByRole('status'), 'Live');
    expect([...states]).toEqual(['Waiting', 'Not answering', 'Live']);
  });
});
