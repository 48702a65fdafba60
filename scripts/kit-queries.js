// Writes the long queries of examples/prometheus/rules.yml and dashboard.json, and nothing else in
// them. With --check it writes nothing, and fails if a file is out of date.
const { readFileSync, writeFileSync } = require('node:fs');
const path = require('node:path');

const KIT = path.join(__dirname, '..', 'examples', 'prometheus');

/** With the feature type-and-unit-labels, some functions drop these labels and others keep them. */
const SAME_SERIES = 'ignoring (__type__, __unit__)';
const ITS_BUCKETS = 'ignoring (le, __type__, __unit__)';

const group = (query) => `(\n${query.replace(/^/gm, '  ')}\n)`;
const lines = (...parts) => parts.filter(Boolean).join('\n');
const oneLine = (query) =>
  query
    .replace(/^ *#.*\n/gm, '')
    .replace(/(?<=\()\n *|\n *(?=\))/g, '')
    .replace(/\n */g, ' ');

function select(name, ...matchers) {
  const given = matchers.filter(Boolean);
  return given.length > 0 ? `${name}{${given.join(', ')}}` : name;
}

const OURS = 'meterline/.+';
const OFFICIAL_HTTP = '@opentelemetry/instrumentation-http';

/** The official scopes that measure each side. Of outgoing calls, these two see different ones. */
const OFFICIAL = {
  server: OFFICIAL_HTTP,
  client: `${OFFICIAL_HTTP}|@opentelemetry/instrumentation-undici`,
};

/** `query` without the scopes that measure a target twice. `seriesOf(matcher)` finds a scope. */
function inOneScope(query, seriesOf, official = OFFICIAL.server) {
  const repeats = lines(
    seriesOf(`otel_scope_name!~"${OURS}"`),
    `and on (job, instance) ${seriesOf(`otel_scope_name=~"${OURS}"`)}`,
    `or ${seriesOf(`otel_scope_name!~"${OURS}|${official}"`)}`,
    `and on (job, instance) ${seriesOf(`otel_scope_name=~"${official}"`)}`,
  );
  return lines(
    query,
    "# Of several scopes on a target, meterline's counts alone, or else OpenTelemetry's own.",
    `unless on (job, instance, otel_scope_name) ${group(repeats)}`,
  );
}

/**
 * Queries over a histogram that may be stored as classic, as native or as both, series by series.
 *
 * @param {string} name
 * @param {{ window: string, seconds?: number, filter?: string, official?: string }} options `seconds`
 *   is the window's length, which a dashboard does not know. `filter` is a matcher for every selector.
 */
function histogram(name, { window, seconds, filter, official }) {
  const classic = select(`${name}_count`, filter);
  const native = select(name, filter);
  const before = (selector) => `${selector} offset ${window}`;
  const atBothEnds = (selector) => `(${selector} and ${before(selector)})`;
  const countNow = `(${classic} or ${SAME_SERIES} histogram_count(${native}))`;
  const countBefore = `(${before(classic)} or ${SAME_SERIES} histogram_count(${before(native)}))`;
  const ofClassic = (fn) => `${fn}(${classic}[${window}])`;
  const ofNative = (fn) => `histogram_count(${fn}(${native}[${window}]))`;
  const seen = (matcher) =>
    `last_over_time(${select('', `__name__=~"${name}(_count)?"`, filter, matcher)}[${window}])`;

  const unlessNewlySeen =
    seconds &&
    `unless on (job, instance) ${group(
      lines(
        `up unless ${before('up')} == 1`,
        `unless on (job, instance) process_start_time_seconds > time() - ${seconds}`,
      ),
    )}`;

  /** `fn` of each series' count, from one form. `acrossForms` is for those that changed form. */
  const fromEitherForm = (fn, acrossForms) =>
    lines(
      '# Classic at both ends of the window.',
      `${ofClassic(fn)} and ${SAME_SERIES} ${atBothEnds(classic)}`,
      '# One form at its start and the other at its end.',
      `or ${SAME_SERIES} ${group(acrossForms)} unless ${SAME_SERIES} ${atBothEnds(native)}`,
      '# Native at both ends, or ended, or newly seen.',
      `or ${SAME_SERIES} ${ofNative(fn)}`,
      `or ${SAME_SERIES} ${ofClassic(fn)}`,
    );

  /** What each series counted in the window. */
  function increase() {
    const young = lines(countNow, `unless ${SAME_SERIES} ${countBefore}`, unlessNewlySeen);
    const endedForm = lines(
      `${ofClassic('increase')} unless ${SAME_SERIES} ${classic}`,
      `or ${SAME_SERIES} ${ofNative('increase')} unless ${SAME_SERIES} ${native}`,
    );
    const acrossForms = lines(
      countNow,
      `- ${SAME_SERIES} ${countBefore} >= 0`,
      '# The count fell, so the process restarted.',
      `or ${SAME_SERIES} ${countNow}`,
      `+ ${SAME_SERIES} ${group(endedForm)} and ${SAME_SERIES} ${countBefore}`,
    );
    const counted = lines(
      '# Younger than the window: all of it, unless Prometheus only now sees an older process.',
      group(young),
      `or ${SAME_SERIES} ${group(fromEitherForm('increase', acrossForms))}`,
    );
    return inOneScope(group(counted), seen, official);
  }

  /** Each series' count per second, for where `increase() / seconds` cannot be had. */
  function rate() {
    const acrossForms = lines(
      `${ofClassic('rate')} + ${SAME_SERIES} ${ofNative('rate')}`,
      `and ${SAME_SERIES} ${countNow} and ${SAME_SERIES} ${countBefore}`,
    );
    return inOneScope(group(fromEitherForm('rate', acrossForms)), seen, official);
  }

  /**
   * One quantile for each form, told apart by the label `form`: Prometheus cannot add a classic
   * histogram to a native one. Given `seconds`, young series count from their birth.
   */
  function quantiles(q, { by = [], only }) {
    const [buckets, natives] = [`${name}_bucket`, name].map((n) => select(n, filter, only));
    // Increases, since Prometheus 2.42 cannot divide a native histogram.
    const growth = (selector, unlessContinued) => {
      const risen = `increase(${selector}[${window}])`;
      if (!seconds) return risen;
      const young = lines(
        `${selector} unless ${before(selector)}`,
        unlessContinued,
        unlessNewlySeen,
      );
      return group(
        lines(
          '# A young series counts in full, unless it carries on the totals of the other form.',
          group(young),
          `or ${SAME_SERIES} ${risen}`,
        ),
      );
    };
    const nativeThroughout = lines(
      `last_over_time(${native}[${window}])`,
      `unless ${SAME_SERIES} (${classic} unless ${SAME_SERIES} ${native})`,
      `unless ${SAME_SERIES} (${before(classic)} unless ${SAME_SERIES} ${before(native)})`,
    );
    const fromNative = growth(
      natives,
      `unless ${SAME_SERIES} ${before(classic)} <= ${SAME_SERIES} histogram_count(${native})`,
    );
    const fromClassic = lines(
      growth(
        buckets,
        `unless ${ITS_BUCKETS} histogram_count(${before(native)}) <= ${SAME_SERIES} ${classic}`,
      ),
      '# Classic buckets count only where there are no native ones.',
      `unless ${ITS_BUCKETS} ${group(nativeThroughout)}`,
    );
    const quantile = (form, labels, query) =>
      `label_replace(histogram_quantile(${q}, sum by (${labels.join(', ')}) ` +
      `${group(inOneScope(query, seen, official))}), "form", "${form}", "", "")`;
    return lines(
      quantile('native', by, fromNative),
      `or ${quantile('classic', [...by, 'le'], fromClassic)}`,
    );
  }

  return { increase, rate, quantiles, seen };
}

const REQUESTS = 'http_server_request_duration_seconds';
const CALLS = 'http_client_request_duration_seconds';
const NO_STREAMS = 'streaming!="true"';

/** The expression of each recording rule that is written here, by the rule's name. */
function ruleQueries() {
  const requests = histogram(REQUESTS, { window: '5m', seconds: 300 });
  const calls = histogram(CALLS, { window: '5m', seconds: 300, official: OFFICIAL.client });
  const p99 = (...by) =>
    `max by (${by.join(', ')}) ${group(requests.quantiles(0.99, { by, only: NO_STREAMS }))}`;
  const labels = 'job, http_route, http_response_status_code, error_type';
  return {
    'job_route_status:http_server_requests:rate5m': `sum by (${labels}) ${group(requests.increase())} / 300`,
    'job:http_server_request_duration_seconds:p99_5m': p99('job'),
    'job_route:http_server_request_duration_seconds:p99_5m': p99('job', 'http_route'),
    'job_server_status:http_client_requests:rate5m': `sum by (job, server_address, http_response_status_code, error_type) ${group(calls.increase())} / 300`,
  };
}

/** The expressions of each panel that is written here, by the panel's title. */
function panelQueries() {
  const filter = 'job=~"$job"';
  const requests = histogram(REQUESTS, { window: '$__rate_interval', filter });
  const failed = ['error_type!=""', 'http_response_status_code=~"5.."'].map(requests.seen);
  const failures = `${group(requests.increase())} and ${SAME_SERIES} (${failed.join(' or ')})`;
  const active = (matcher) => select('http_server_active_requests', filter, matcher);
  const calls = histogram(CALLS, { window: '$__rate_interval', filter, official: OFFICIAL.client });
  const failedCalls = [
    'error_type!="", http_response_status_code!~"4.."',
    'http_response_status_code=~"5.."',
  ].map(calls.seen);
  const byServer = (query) => `sum by (server_address) ${group(query)}`;
  const allCalls = byServer(calls.increase());
  const callFailures = byServer(
    `${group(calls.increase())} and ${SAME_SERIES} (${failedCalls.join(' or ')})`,
  );
  return {
    'Calls to dependencies': [byServer(calls.rate())],
    'Share of calls that fail (5xx or no answer)': [
      `(${callFailures} or 0 * ${allCalls}) / ${allCalls}`,
    ],
    'Latency of dependencies, p99': [calls.quantiles(0.99, { by: ['server_address'] })],
    Requests: [`sum by (http_route) ${group(requests.rate())}`],
    'Share of requests that fail (5xx or aborted)': [
      `(sum(${failures}) or vector(0)) / sum${group(requests.increase())}`,
    ],
    'Latency, without streams': [0.5, 0.99].map((q) => requests.quantiles(q, { only: NO_STREAMS })),
    'Active requests': [`sum by (instance) ${group(inOneScope(active(), active))}`],
  };
}

function withRuleQueries(text) {
  for (const [name, query] of Object.entries(ruleQueries())) {
    const rule = new RegExp(`(- record: ${name}\n(?: +#.*\n)* +expr: \\|\n)(?: {10}.*\n)*`);
    if (!rule.test(text)) throw new Error(`rules.yml has no rule ${name} with an "expr: |".`);
    text = text.replace(rule, (_, head) => `${head}${query.replace(/^/gm, ' '.repeat(10))}\n`);
  }
  return text;
}

function withPanelQueries(text) {
  const dashboard = JSON.parse(text);
  for (const [title, queries] of Object.entries(panelQueries())) {
    const panel = dashboard.panels.find((candidate) => candidate.title === title);
    if (!panel) throw new Error(`dashboard.json has no panel "${title}".`);
    queries.forEach((query, i) => (panel.targets[i].expr = oneLine(query)));
  }
  return `${JSON.stringify(dashboard, null, 2)}\n`;
}

const FILES = { 'rules.yml': withRuleQueries, 'dashboard.json': withPanelQueries };
for (const [name, withQueries] of Object.entries(FILES)) {
  const file = path.join(KIT, name);
  const text = readFileSync(file, 'utf8');
  const current = withQueries(text);
  if (current === text) continue;
  if (process.argv.includes('--check')) {
    console.error(`${name} is out of date. Run: node scripts/kit-queries.js`);
    process.exitCode = 1;
  } else writeFileSync(file, current);
}
