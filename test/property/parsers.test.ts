import fc from 'fast-check';
import {
  InMemoryMetricExporter,
  MeterProvider,
  PeriodicReader,
  PrometheusExporter,
} from 'meterline';
import { httpMetrics } from 'meterline/express';
import { setEnvironment } from '../support/cleanup';
import { runScript } from '../support/processes';
import { ACCEPT, withExporter } from '../support/setup';

const PIECES = [
  ',',
  ';',
  '=',
  ' ',
  '\t',
  '"',
  '\\',
  '%',
  '%2',
  '*',
  '/',
  'q=',
  '0',
  '1',
  '.',
  '-',
  'e9',
  'a',
  'ÿ',
  'gzip',
  'escaping=',
  '__proto__',
  ...Object.values(ACCEPT),
];
const soup = fc
  .array(fc.constantFrom(...PIECES), { maxLength: 20 })
  .map((pieces) => pieces.join(''));

const HEADERS = ['accept', 'accept-encoding', 'x-prometheus-scrape-timeout-seconds'];
const VARIABLES = [
  'OTEL_SDK_DISABLED',
  'OTEL_RESOURCE_ATTRIBUTES',
  'OTEL_SERVICE_NAME',
  'OTEL_METRICS_EXEMPLAR_FILTER',
  'OTEL_METRIC_EXPORT_INTERVAL',
  'OTEL_METRIC_EXPORT_TIMEOUT',
  'OTEL_INSTRUMENTATION_HTTP_KNOWN_METHODS',
];

test('any headers get a 200 in a known format', async () => {
  const { exporter, problems } = withExporter();
  const property = fc.asyncProperty(fc.tuple(soup, soup, soup), async (values) => {
    const response = await exporter.fetch(
      new Request('http://localhost/', {
        headers: HEADERS.map((name, i) => [name, values[i]] as [string, string]),
      }),
    );
    await response.arrayBuffer();
    expect(response.status).toBe(200);
    expect(response.headers.get('content-type')).toMatch(
      /^[a-z]+\/[a-z.-]+(; (version|charset|proto|encoding|escaping)=[\w.-]+)+$/,
    );
  });
  await fc.assert(property, { seed: 1, numRuns: 500 });
  expect(problems).toEqual([]);
});

test('any environment gives a working provider, and warnings that name a variable', async () => {
  setEnvironment(Object.fromEntries(VARIABLES.map((name) => [name, ''])));
  const property = fc.asyncProperty(fc.constantFrom(...VARIABLES), soup, async (name, value) => {
    process.env[name] = value;
    const [exporter, problems] = [new PrometheusExporter(), []];
    const provider = new MeterProvider({
      readers: [exporter, new PeriodicReader({ exporter: new InMemoryMetricExporter() })],
      onError: ({ message }) => problems.push(message),
    });
    httpMetrics(provider);
    process.env[name] = '';
    expect(await exporter.text()).toContain('target_info{');
    await provider.shutdown();
    expect(problems.filter((problem) => !problem.startsWith(name))).toEqual([]);
  });
  await fc.assert(property, { seed: 1, numRuns: 500 });
});

// Nothing is timed: at this size linear work takes milliseconds and quadratic work would never end.
test('two million characters of any repeated piece are parsed', async () => {
  const output = await runScript(`
    const { MeterProvider, PrometheusExporter } = require('meterline');
    (async () => {
      const statuses = new Set();
      for (const piece of ${JSON.stringify([...PIECES.slice(0, 19), ' ,', '; ', 'a=b,', '="', ';q=1'])}) {
        const value = 'text/plain;a' + piece.repeat(2e6 / piece.length) + 'x';
        for (const name of ${JSON.stringify(VARIABLES)}) process.env[name] = value;
        const exporter = new PrometheusExporter({ withoutTargetInfo: true });
        require('meterline/express').httpMetrics(new MeterProvider({ readers: [exporter], onError() {} }));
        const headers = ${JSON.stringify(HEADERS)}.map((name) => [name, value]);
        const response = await exporter.fetch(new Request('http://localhost/', { headers }));
        await response.arrayBuffer();
        statuses.add(response.status);
      }
      console.log([...statuses].join());
    })();`);
  expect(output).toBe('200');
});
