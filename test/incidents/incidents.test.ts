// Each incident for real: Prometheus must raise its alert, and the explorer must name its culprit.
import { PassThrough } from 'node:stream';
import { request as send } from 'node:http';
import { launchChromium } from '../../scripts/chromium';
import { onCleanup } from '../support/cleanup';
import { judgedTest } from '../support/judges';
import { eventually, sleep } from '../support/waiting';
import {
  type Judges,
  PATIENCE_MILLIS,
  type Service,
  type ServiceOptions,
  startService,
  watch,
} from './stage';

interface Incident extends ServiceOptions {
  play(service: Service, judges: Judges): Promise<unknown>;
}

/** Healthy traffic, then `trouble` until both judges have spoken, then until the alerts have ended. */
function staged(
  trouble: string,
  traffic: Record<string, number>,
  alerts: string[],
  ...culprit: RegExp[]
): Incident {
  return {
    async play(service, judges) {
      for (const [path, perSecond] of Object.entries(traffic)) service.traffic(path, perSecond);
      await sleep(5000);
      expect([await judges.everFired(), await judges.findings()]).toEqual([[], []]);
      await service.trouble(trouble);
      await Promise.all([judges.untilAlerts(...alerts), judges.untilNamed(...culprit)]);
      await judges.photograph(trouble);
      if (/hang|freeze|flood/.test(trouble)) return;
      await service.trouble(trouble, 'DELETE');
      await judges.untilAlerts();
    },
  };
}

const SHOPPING = { '/products/1': 5 };

/** These wait more than they work, so they run side by side. */
const WAITING: Record<string, Incident> = {
  'one route fails': staged(
    'fail',
    { ...SHOPPING, '/checkout': 5 },
    ['HighErrorRate', 'RouteFailing /checkout'],
    /\/checkout/,
    /503/,
  ),
  'a route with 2% of the traffic fails': staged(
    'fail',
    { '/products/1': 130, '/checkout': 2.7 },
    ['RouteFailing /checkout'],
    /\/checkout/,
    /503/,
  ),
  'one route turns slow': staged(
    'slow',
    { ...SHOPPING, '/checkout': 3 },
    ['HighLatency'],
    /\/checkout/,
  ),
  'requests hang and never end': staged(
    'hang',
    { ...SHOPPING, '/checkout': 1 },
    ['RequestsStuck /checkout'],
    /\/checkout/,
  ),
  'a dependency fails, and the service hides it': staged(
    'dependency-fails',
    { '/recommendations': 5 },
    ['DependencyFailing localhost'],
    /localhost/,
    /503/,
  ),
  'a dependency hangs': staged(
    'dependency-hangs',
    { ...SHOPPING, '/recommendations': 1 },
    ['RequestsStuck /recommendations'],
    /localhost/,
    /\/recommendations/,
  ),
  'a label floods': staged(
    'flood',
    SHOPPING,
    ['SeriesOverflow shop_searches_total'],
    /shop_searches_total/,
    /term/,
  ),
  'the container is nearly full': {
    ...staged('buffers', SHOPPING, ['MemoryNearLimit'], /memory/i),
    env: { CONTAINER: 'yes' },
  },
  'a worker is frozen': {
    ...staged('freeze', {}, ['StaleClusterMember'], /worker \d/i),
    isCluster: true,
  },

  'nothing is wrong': {
    env: { SLOW_START: 'yes' },
    async play(service, judges) {
      const seen = new Set<string>();
      const looking = setInterval(
        async () => (await judges.findings()).forEach((one) => seen.add(one)),
        500,
      );
      onCleanup(() => clearInterval(looking));
      await sleep(4000);
      await service.restart();
      for (const path of ['/products/1', '/missing', '/impatient']) service.traffic(path, 3);
      service.traffic('/poll', 0.5);
      void service.send('/events');
      const body = new PassThrough();
      body
        .pipe(send(`${service.origin}/upload`, { method: 'POST' }).on('error', () => {}))
        .on('response', (response) => response.resume());
      body.write('start');
      expect((await service.send('/download')).status).toBe(200);
      body.end();
      await service.send('/error');
      await sleep(8000);
      clearInterval(looking);
      await eventually(async () =>
        expect(await judges.page.getByRole('table', { name: 'Routes' }).innerText()).toContain(
          '/poll',
        ),
      );
      expect([await judges.everFired(), [...seen]]).toEqual([[], []]);
    },
  },
};

/** These take the processor, and would be each other's incidents if there were more of them. */
const WORKING: Record<string, Incident> = {
  'the loop is blocked for 1 s in every 5': staged(
    'block',
    { '/products/1': 1 },
    ['EventLoopBlocked'],
    /blocked/,
    /CPU/,
  ),
  'the loop is never idle, in short turns': staged(
    'saturate',
    SHOPPING,
    ['EventLoopSaturated'],
    /event loop/i,
  ),
  'the heap fills, and is named before the crash': {
    flags: ['--max-old-space-size=128'],
    async play(service, judges) {
      await service.trouble('leak');
      await Promise.all([judges.untilAlerts('HeapNearLimit'), judges.untilNamed(/heap/i)]);
      expect(service.isAlive()).toBe(true);
      await judges.photograph('leak');
      await service.trouble('last-straw');
      expect((await service.ended()).output).toContain('heap out of memory');
    },
  },
};

describe.each([
  ['waiting', WAITING],
  ['working', WORKING],
])('%s', (_, incidents) => {
  /** The failure of each incident, or `undefined`. The first test plays them all. */
  let outcomes: Promise<Record<string, unknown>> | undefined;

  async function playAll() {
    const browser = await launchChromium();
    onCleanup(() => browser.close());
    const forEachIncident = async <Value>(
      make: (name: string) => Promise<Value>,
    ): Promise<Record<string, Value>> =>
      Object.fromEntries(
        await Promise.all(Object.keys(incidents).map(async (name) => [name, await make(name)])),
      );
    const services = await forEachIncident((name) => startService(incidents[name]));
    const judges = await forEachIncident(await watch(services, browser));
    return forEachIncident((name) =>
      incidents[name].play(services[name], judges[name]).then(
        () => undefined,
        (error) => error,
      ),
    );
  }

  judgedTest.each(Object.keys(incidents))(
    '%s',
    async (name) => {
      const failure = (await (outcomes ??= playAll()))[name];
      if (failure !== undefined) throw failure;
    },
    3 * PATIENCE_MILLIS,
  );
});
