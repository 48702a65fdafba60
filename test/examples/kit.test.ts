import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { AggregationType } from 'meterline';
import { createMetrics } from 'meterline/http';
import { THRESHOLDS } from '../../src/explorer/page/findings/thresholds';
import { onCleanup } from '../support/cleanup';
import { type Sample, type Series, writeHistory } from '../support/history';
import { request, serve } from '../support/http';
import { judgedTest, runTool } from '../support/judges';
import { ROOT } from '../support/processes';
import { KIT, kitFile, prometheusIsAtLeast, startPrometheus } from '../support/prometheus';
import { eventually } from '../support/waiting';

const NAME = 'http_server_request_duration_seconds';
const RULES = {
  global: { scrape_interval: '500ms', evaluation_interval: '500ms' },
  rule_files: [join(KIT, 'rules.yml')],
};
const NATIVE_FEATURE = 'native-histograms';
/** Before 3.5 there is no such feature, and Prometheus only warns of its name. */
const TYPE_LABELS = 'type-and-unit-labels';

type Prometheus = Awaited<ReturnType<typeof startPrometheus>>;

const { panels } = JSON.parse(readFileSync(join(KIT, 'dashboard.json'), 'utf8'));
const panelQuery = (panel: number, target: number, job: string) =>
  panels[panel].targets[target].expr.replaceAll('$job', job).replaceAll('$__rate_interval', '5m');

/** What the rules and the dashboard say of a job. A figure that is missing or doubled is a list. */
async function figuresOf({ query }: Prometheus, job: string) {
  const one = async (expression: string) => {
    const values = (await query(expression)).map(({ value }) => Number(value[1]));
    return values.length === 1 ? values[0] : values;
  };
  return {
    rules: {
      rate: await one(`sum(job_route:http_server_requests:rate5m{job="${job}"})`),
      errors: await one(`job:http_server_errors:ratio_rate5m{job="${job}"}`),
      p99: await one(`job:${NAME}:p99_5m{job="${job}"}`),
    },
    dashboard: {
      rate: await one(`sum(${panelQuery(0, 0, job)})`),
      errors: await one(panelQuery(1, 0, job)),
      p99: await one(`max(${panelQuery(2, 1, job)})`),
    },
  };
}

const near = (expected: number, share: number) => ({
  asymmetricMatch: (actual: unknown) =>
    typeof actual === 'number' && Math.abs(actual - expected) <= expected * share,
  toAsymmetricMatcher: () => `${expected} ± ${share * 100}%`,
  $$typeof: Symbol.for('jest.asymmetricMatcher'),
});

test('the generated queries are current', () => {
  expect(runTool(process.execPath, [join(ROOT, 'scripts/kit-queries.js'), '--check'])).toEqual({
    status: 0,
    stdout: '',
    stderr: '',
  });
});

describe('scraping an application', () => {
  /** An application that answers with the status in its path. */
  async function openApp(options: Parameters<typeof createMetrics>[0]) {
    const metrics = createMetrics({ onError: () => {}, ...options });
    onCleanup(() => metrics.shutdown());
    // The rules count a first scrape in full only for a young process, and this worker may be old.
    metrics.provider
      .getMeter('app', '', { keepNames: true })
      .createGauge('process_start_time_seconds')
      .record(Date.now() / 1000);
    const answer = metrics.wrapHandler(
      ({ url }, response) => response.writeHead(Number(url!.slice(1))).end(),
      { route: '/:status' },
    );
    const origin = await serve((incoming, response) =>
      (incoming.url === '/metrics' ? metrics.handler : answer)(incoming, response),
    );
    const send = async (...statuses: number[]) => {
      for (const status of statuses) await request(`${origin}/${status}`);
    };
    return { send, target: new URL(origin).host };
  }

  /** The fields of the shipped configuration that this Prometheus knows. */
  const shipped = (field: string) =>
    kitFile('native-histograms.yml').includes(`    ${field}: true`) ? { [field]: true } : {};
  const NATIVE = shipped('scrape_native_histograms');
  const BOTH = { ...NATIVE, ...shipped('always_scrape_classic_histograms') };
  const job = (job_name: string, target: string, fields = {}) => ({
    job_name,
    static_configs: [{ targets: [target] }],
    ...fields,
  });

  const STORAGE = [
    { stored: 'classic', features: '', fields: {}, names: [`${NAME}_count`] },
    { stored: 'native', features: NATIVE_FEATURE, fields: NATIVE, names: [NAME] },
    { stored: 'both', features: NATIVE_FEATURE, fields: BOTH, names: [NAME, `${NAME}_count`] },
  ];
  for (const { stored, features, fields, names } of STORAGE) {
    const canStore = stored !== 'both' || prometheusIsAtLeast(3);
    (canStore ? judgedTest : test.skip)(`stored as ${stored}, a request counts once`, async () => {
      const [shop, failing, viewed] = await Promise.all([
        openApp({ nativeHistograms: true }),
        openApp({ nativeHistograms: true }),
        openApp({
          views: [
            {
              instrumentName: 'http.server.request.duration',
              aggregation: { type: AggregationType.EXPONENTIAL_HISTOGRAM },
            },
          ],
        }),
      ]);
      const scrape_configs = Object.entries({ shop, failing, viewed }).map(([name, { target }]) =>
        job(name, target, fields),
      );
      const prometheus = await startPrometheus(JSON.stringify({ ...RULES, scrape_configs }), {
        features: [features, TYPE_LABELS].filter(Boolean).join(),
      });
      const counted = `${NAME}_count{job="shop"} or ignoring (__type__, __unit__) histogram_count(${NAME}{job="shop"})`;
      // Two rounds, so that the dashboard has a rise to draw.
      for (const total of [4, 8]) {
        await Promise.all([shop.send(200, 200, 404, 500), failing.send(503), viewed.send(500)]);
        await eventually(async () => expect(await prometheus.value(`sum(${counted})`)).toBe(total));
      }
      expect(
        await prometheus.api('label/__name__/values', {
          'match[]': `{__name__=~"${NAME}(_count)?", job="shop"}`,
        }),
      ).toEqual(names);

      const positive = { asymmetricMatch: (n: unknown) => typeof n === 'number' && n > 0 };
      for (const [name, requests, errors] of [
        ['shop', 8, 0.25],
        ['failing', 2, 1],
        ['viewed', 2, 1],
      ] as const)
        await eventually(async () => {
          // The dashboard's rate needs a rise between two scrapes, which only the shop is sure of.
          const drawn = name === 'shop' ? { rate: positive, p99: positive } : {};
          expect(await figuresOf(prometheus, name)).toMatchObject({
            rules: { rate: near(requests / 300, 1e-9), errors: near(errors, 1e-9), p99: positive },
            dashboard: { errors: near(errors, 1e-9), ...drawn },
          });
        }, 10_000);
      await eventually(async () =>
        expect(await prometheus.value('count(ALERTS{alertname="HighErrorRate"})')).toBe(3),
      );
    });
  }
});

describe('with a past', () => {
  type Form = 'classic' | 'native' | 'both';
  /** Times are in seconds from now. A target's process starts long ago, unless it restarts. */
  type Stretch = { form: Form; from?: number; to?: number; restarts?: boolean };
  type Traffic = { perSecond: number; takes: number; labels?: object; burstAt?: number };

  const [FIRST, LAST, STEP] = [-600, 120, 5];
  const BOUNDS = [0.25, 0.5, 2.5, 5, Infinity];
  /** Three of four requests succeed, and all take 0.304 s. */
  const USUAL: Traffic[] = [
    { perSecond: 6, takes: 0.304, labels: { http_response_status_code: '200' } },
    { perSecond: 1, takes: 0.304, labels: { http_response_status_code: '500', error_type: '500' } },
    { perSecond: 1, takes: 0.304, labels: { error_type: 'aborted' } },
  ];
  const SLOW = USUAL.map((traffic) => ({ ...traffic, takes: 3 }));
  const [FINE, WIDE] = [0.304, 0.4975];

  /** What Prometheus would hold of one target, had it scraped it every five seconds. */
  function target(stretches: Stretch[], traffic = USUAL) {
    return (owner: object, now: number): Series[] => {
      const all = new Map<string, Series>();
      const add = (labels: object, second: number, value: Sample[1]) => {
        const key = JSON.stringify(labels);
        if (!all.has(key)) all.set(key, { labels: { ...owner, ...labels }, samples: [] });
        all.get(key)!.samples.push([now + second * 1000, value]);
      };
      let started = -100_000;
      for (const { form, from = FIRST, to = LAST, restarts } of stretches) {
        if (restarts) started = from - STEP;
        for (let second = from; second < to; second += STEP) {
          add({ __name__: 'up' }, second, 1);
          add({ __name__: 'process_start_time_seconds' }, second, now / 1000 + started);
          for (const { perSecond, takes, labels, burstAt } of traffic) {
            if (burstAt !== undefined && second < burstAt) continue;
            const count = perSecond * (burstAt === undefined ? second - started : 300);
            const own = { otel_scope_name: 'meterline/http', ...labels, ...typed };
            if (form !== 'classic')
              add({ __name__: NAME, ...own }, second, {
                count,
                sum: count * takes,
                buckets: [[Math.ceil(Math.log2(takes) * 16), count]],
              });
            if (form === 'native') continue;
            add({ __name__: `${NAME}_count`, ...own }, second, count);
            for (const bound of BOUNDS) {
              const le = String(bound).replace('Infinity', '+Inf');
              add({ __name__: `${NAME}_bucket`, ...own, le }, second, takes <= bound ? count : 0);
            }
          }
        }
      }
      for (const { samples } of all.values()) {
        const next = samples.at(-1)![0] + STEP * 1000;
        if (next < now) samples.push([next, 'stale']);
      }
      return [...all.values()];
    };
  }
  const typed = prometheusIsAtLeast(3, 5) ? { __type__: 'histogram', __unit__: 'seconds' } : {};

  type Figures = { rate: number; errors: number; p99: number };
  /** `drawn` is where the dashboard differs: its rate and latency know nothing of births. */
  type Case = Figures & { targets: ReturnType<typeof target>[]; drawn?: Partial<Figures> };
  const cases: Record<string, Case> = {};
  const usual = { rate: 8, errors: 0.25 };

  const FORMS = ['classic', 'native', 'both'] as const;
  for (const form of FORMS) {
    const p99 = form === 'classic' ? WIDE : FINE;
    const always = (traffic?: Traffic[]) => target([{ form }], traffic);
    const scope = (otel_scope_name: string, traffic: Traffic[]) =>
      traffic.map((each) => ({ ...each, labels: { ...each.labels, otel_scope_name } }));
    const official = '@opentelemetry/instrumentation-http';
    const burst = { perSecond: 8, takes: 3, labels: { error_type: '503' }, burstAt: -100 };
    const stream = { perSecond: 8, takes: 3, labels: { streaming: 'true' } };
    Object.assign(cases, {
      [form]: { targets: [always()], ...usual, p99 },
      [`${form} with a burst in a new series`]: {
        targets: [always([...USUAL, burst])],
        rate: 16,
        errors: 0.625,
        p99: form === 'classic' ? 4.95 : 3,
        drawn: { rate: 8, p99 },
      },
      [`${form} with streams`]: {
        targets: [always([...USUAL, stream])],
        rate: 16,
        errors: 0.125,
        p99,
      },
      [`${form} with three scopes`]: {
        targets: [always([...USUAL, ...scope(official, SLOW), ...scope('own', SLOW)])],
        ...usual,
        p99,
      },
      [`${form} with two scopes of others`]: {
        targets: [always([...scope(official, USUAL), ...scope('own', SLOW)])],
        ...usual,
        p99,
      },
      [`${form} with one target gone and an old one newly seen`]: {
        targets: [target([{ form, to: -150 }]), target([{ form, from: -150 }])],
        ...usual,
        p99,
      },
    });
    for (const next of FORMS.filter((other) => other !== form))
      for (const restarts of [false, true])
        cases[`${form} then ${next}${restarts ? ' after a restart' : ''}`] = {
          targets: [
            target([
              { form, to: -150 },
              { form: next, from: -150, restarts },
            ]),
          ],
          ...usual,
          p99: [form, next].includes('classic') ? WIDE : FINE,
        };
  }
  const fleet = (slow: Form) =>
    FORMS.map((form) => target([{ form }], form === slow ? SLOW : USUAL));
  cases['a slow classic target'] = {
    targets: fleet('classic'),
    rate: 24,
    errors: 0.25,
    p99: 4.975,
  };
  cases['a slow native target'] = { targets: fleet('native'), rate: 24, errors: 0.25, p99: 3 };

  judgedTest(
    'the figures hold in each form, in a mixed fleet and through a change of form',
    async () => {
      const prometheus = await startPrometheus(JSON.stringify(RULES), {
        features: `${NATIVE_FEATURE},${TYPE_LABELS}`,
        flags: ['--web.enable-remote-write-receiver'],
      });
      // The past runs on into the future, so that the figures stay the same while they are read.
      const now = Date.now();
      const overflow: Series = {
        labels: { __name__: 'meterline_overflow_total', metric: 'a', __type__: 'counter' },
        samples: [
          [now - 10_000, 1],
          [now - 5_000, 2],
        ],
      };
      const history = Object.entries(cases).flatMap(([job, { targets }]) =>
        targets.flatMap((seriesOf, i) => seriesOf({ job, instance: String(i) }, now)),
      );
      await writeHistory(prometheus.url, [...history, overflow]);
      const written = Date.now();
      await eventually(async () => {
        const { groups } = await prometheus.api('rules');
        const rules = groups.flatMap(({ rules }) => rules);
        expect(rules.filter(({ health }) => health !== 'ok')).toEqual([]);
        // Samples bear the time at which their evaluation began.
        expect(await prometheus.value(`min(timestamp(job:${NAME}:p99_5m))`)).toBeGreaterThan(
          written / 1000,
        );
      });

      const within = ({ rate, errors, p99 }: Figures) => ({
        rate: near(rate, 0.03),
        errors: near(errors, 0.01),
        p99: near(p99, 0.05),
      });
      const [actual, expected] = [{}, {}];
      for (const [job, figures] of Object.entries(cases)) {
        actual[job] = await figuresOf(prometheus, job);
        expected[job] = {
          rules: within(figures),
          dashboard: within({ ...figures, ...figures.drawn }),
        };
      }
      expect(actual).toEqual(expected);
      expect((await prometheus.query('ALERTS{alertname="SeriesOverflow"}')).length).toBe(1);
    },
  );
});

test('the alerts have the explorer’s thresholds, and each says what to look at first', () => {
  const alerts = Object.fromEntries(
    kitFile('rules.yml')
      .split('- alert: ')
      .slice(1)
      .map((text) => [text.split('\n', 1)[0], text]),
  );
  const { failures, failureShare, windowSeconds } = THRESHOLDS;
  const failing = [`> ${failureShare}\n`, `* ${windowSeconds}) >= ${failures}\n`];
  const expected = {
    RouteFailing: failing,
    DependencyFailing: failing,
    HighErrorRate: [`> ${failureShare}\n`],
    HighLatency: [`:p${THRESHOLDS.latencyQuantile * 100}_5m > ${THRESHOLDS.latencySeconds}\n`],
    RequestsStuck: [`> ${THRESHOLDS.unansweredSeconds}\n`],
    EventLoopBlocked: [`> ${THRESHOLDS.blockedShare}\n`],
    EventLoopSaturated: [`> ${THRESHOLDS.activeShare}\n`],
    HeapNearLimit: [`>= ${THRESHOLDS.heapShare}\n`],
    MemoryNearLimit: [`>= ${THRESHOLDS.memoryShare}\n`],
  };
  for (const [name, parts] of Object.entries(expected))
    for (const part of parts) expect(alerts[name]).toContain(part);
  for (const text of Object.values(alerts)) expect(text).toContain('description: Look first at');
});
