import { mkdirSync, readdirSync, readFileSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { MeterProvider as OfficialProvider } from '@opentelemetry/sdk-metrics';
import { processMetrics, promClientProducer } from 'meterline/prom-client';
import { TextfileExporter, type TextfileExporterOptions } from 'meterline/push';
import { temporaryFolder } from '../support/cleanup';
import { judgedTest } from '../support/judges';
import { runScript, start } from '../support/processes';
import { startNodeExporter } from '../support/receivers';
import { samplesOf, totalOf } from '../support/samples';
import { inSpan, providerWith } from '../support/setup';
import { eventually } from '../support/waiting';

const job = (options: TextfileExporterOptions, providerOptions = {}) =>
  providerWith({ ...providerOptions, readers: [new TextfileExporter(options)] });

/** Records `series` series, and leaves the rest to `then`. */
const scriptOf = (path: string, series: number, then: string) => `
  const provider = new (require('meterline').MeterProvider)({
    readers: [new (require('meterline/push').TextfileExporter)({ path: ${JSON.stringify(path)}, intervalMillis: 1e6 })],
  });
  const rows = provider.getMeter('test').createCounter('rows');
  for (let i = 0; i < ${series}; i++) rows.add(1, { i });
  ${then}`;

test.each([undefined, '', 'job.txt', 'job.PROM'])('the path %j throws at construction', (path) => {
  expect(() => new TextfileExporter({ path } as never)).toThrow(/path must be .* ends in \.prom/);
});

judgedTest('node_exporter takes the files of two programs whole, whatever they hold', async () => {
  const { folder, text, log } = await startNodeExporter();
  const client = require('prom-client');
  const registry = new client.Registry();
  const options = { name: 'wait', help: 'h', labelNames: ['__secret'], registers: [registry] };
  new client.Summary(options).observe({ __secret: 'x' }, 1);
  const odd = job({
    path: join(folder, 'odd.prom'),
    translationStrategy: 'NoTranslation',
    metricProducers: [promClientProducer(registry), processMetrics()],
  });
  const label = 'a"\\\r\n\0é\ud800';
  odd.meter
    .createCounter('odd.runs', { description: 'two\r\nlines \\ "quoted"' })
    .add(1, { __name__: 'x', '..y': 'y', 'é.z': label }, inSpan());
  odd.meter.createHistogram('odd.size').record(1, { le: 'x', quantile: 'y' }, inSpan());
  odd.meter.createGauge('odd.level').record(NaN);
  odd.meter.createGauge('node_textfile_scrape_error').record(7);
  odd.meter.createGauge('go_goroutines').record(7);
  const plain = job({ path: join(folder, 'plain.prom') });
  plain.meter.createCounter('rows').add(2);
  const empty = job({ path: join(folder, 'empty.prom') });
  for (const { provider } of [odd, plain, empty]) await provider.shutdown();

  await text();
  const body = await text();
  expect(samplesOf(body, 'node_textfile_mtime_seconds')).toHaveLength(3);
  expect(totalOf(body, 'node_textfile_scrape_error')).toBe(0);
  expect(totalOf(body, 'promhttp_metric_handler_errors_total')).toBe(0);
  expect(log()).not.toContain('level=error');
  expect(Object.values(samplesOf(body, 'odd_runs')[0].labels)).toContain(label.toWellFormed());
  const names = ['odd_size_count', 'odd_level', 'wait_count', 'rows_total', 'target_info'];
  expect(names.map((name) => totalOf(body, name))).toEqual([1, NaN, 1, 2, undefined]);
  expect(totalOf(body, 'exported_go_goroutines')).toBe(7);
  expect(totalOf(body, 'exported_process_cpu_seconds_total')).toBeGreaterThan(0);
  expect(body).not.toContain('meterline_');
  expect([odd.problems, plain.problems]).toEqual([[expect.stringContaining('"exported_"')], []]);
});

judgedTest('node_exporter never sees half a file while the timer rewrites it', async () => {
  const { folder, text } = await startNodeExporter();
  const { meter, provider } = job({ path: join(folder, 'busy.prom'), intervalMillis: 1 });
  let round = 0;
  meter.createObservableGauge('round', {
    callback(result) {
      round++;
      for (let i = 0; i < 1000; i++) result.observe(round, { i: `${i}`.padEnd(300, '.') });
    },
  });
  await provider.forceFlush();
  const rounds = new Set<number>();
  for (let scrapes = 0; scrapes < 200 && rounds.size < 10; scrapes++) {
    const values = samplesOf(await text(), 'round').map(({ value }) => value);
    expect([values.length, new Set(values).size]).toEqual([1000, 1]);
    rounds.add(values[0]);
  }
  await provider.shutdown();
  expect([rounds.size, readdirSync(folder)]).toEqual([10, ['busy.prom']]);
});

test('anyone may read the file whatever the umask, and the timer holds no process', async () => {
  const path = join(temporaryFolder(), 'job.prom');
  await runScript(scriptOf(path, 1, 'process.umask(0o077); provider.forceFlush();'));
  expect(statSync(path).mode & 0o777).toBe(0o644);
});

test('a missing directory, or one in the way, rejects with the cause and leaves no litter', async () => {
  const folder = temporaryFolder();
  mkdirSync(join(folder, 'taken.prom'));
  const flush = (name: string) => job({ path: join(folder, name) }).provider.forceFlush();
  await expect(flush('missing/job.prom')).rejects.toMatchObject({ code: 'ENOENT' });
  await expect(flush('taken.prom')).rejects.toMatchObject({ code: 'EISDIR' });
  expect(readdirSync(folder)).toEqual(['taken.prom']);
});

test.each([
  ['runs out of room', 'provider.shutdown().catch(({ code }) => console.log(code))', 'EFBIG\n'],
  [
    'is cut short by process.exit',
    `const hasDraft = () => require('node:fs').readdirSync(process.argv[1]).length > 1;
    (function watch() { hasDraft() ? process.exit() : setImmediate(watch); })();
    provider.shutdown();`,
    '',
  ],
])('a write that %s leaves the old file and no litter', async (_, then, output) => {
  const folder = temporaryFolder();
  const path = join(folder, 'job.prom');
  writeFileSync(path, 'old 1\n');
  const limited = 'ulimit -f 8 && exec "$0" -e "$1" "$2"';
  const script = scriptOf(path, 1000, then);
  const ended = await start('sh', ['-c', limited, process.execPath, script, folder]).ended();
  expect(ended).toEqual({ code: 0, output });
  expect([readdirSync(folder), readFileSync(path, 'utf8')]).toEqual([['job.prom'], 'old 1\n']);
});

test('a failed timed write is reported, and a later one has everything', async () => {
  const folder = join(temporaryFolder(), 'late');
  const path = join(folder, 'job.prom');
  const { meter, problems } = job({ path, intervalMillis: 10, withoutSelfMetrics: false });
  meter.createCounter('rows').add(3);
  await eventually(() => expect(problems).toEqual([expect.stringContaining('ENOENT')]));
  mkdirSync(folder);
  const body = await eventually(() => readFileSync(path, 'utf8'));
  expect(totalOf(body, 'rows_total')).toBe(3);
  expect(totalOf(body, 'meterline_errors_total', { cause: 'export' })).toBeGreaterThan(0);
});

test('it works under the official provider', async () => {
  const path = join(temporaryFolder(), 'job.prom');
  const provider = new OfficialProvider({ readers: [new TextfileExporter({ path })] });
  provider.getMeter('test').createCounter('rows').add(3);
  await provider.shutdown();
  expect(totalOf(readFileSync(path, 'utf8'), 'rows_total')).toBe(3);
});
