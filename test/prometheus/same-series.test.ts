import { AggregationType, createAllowListAttributesProcessor } from 'meterline';
import { promClientProducer } from 'meterline/prom-client';
import client from 'prom-client';
import { serve } from '../support/http';
import { judgedTest } from '../support/judges';
import { configFor, startPrometheus } from '../support/prometheus';
import { decodeFamilies, protobufSamples } from '../support/protobuf';
import { bySeries, parseSamples, toNumber, totalOf, withPlainBounds } from '../support/samples';
import { ACCEPT, BARE, inSpan, withExporter } from '../support/setup';

const EXPONENTIAL = {
  views: [
    { instrumentName: 'native', aggregation: { type: AggregationType.EXPONENTIAL_HISTOGRAM } },
  ],
} as const;

const linesOf = (body: string, start: string) =>
  body.split('\n').filter((line) => line.startsWith(start));

function bridged() {
  const registry = new client.Registry<any>();
  registry.setContentType(client.Registry.OPENMETRICS_CONTENT_TYPE);
  const named = (name: string) => ({ name, help: name, registers: [registry] });
  return { named, ...withExporter({ ...BARE, metricProducers: [promClientProducer(registry)] }) };
}

test('a NUL stays in a label value, and is replaced in an exemplar', async () => {
  const attributesProcessors = [createAllowListAttributesProcessor(['kept'])];
  const { meter, openMetrics } = withExporter(BARE, {
    views: [{ instrumentName: '*', attributesProcessors }],
  });
  meter.createCounter('m').add(1, { kept: 'a\0b', q: 'a\0b' }, inSpan());
  expect(await openMetrics()).toMatch(/^m_total\{kept="a\0b"\} 1 # \{.*,q="a\ufffdb"\} 1 /m);
});

test('quoted names that differ only in what is replaced are one name', async () => {
  const { meter, bytes } = withExporter({ ...BARE, translationStrategy: 'NoTranslation' });
  for (const odd of ['\0', '\ufffd', '\ud800'])
    meter.createUpDownCounter(`m${odd}`).add(1, { [`k${odd}`]: 'v' });
  const body = await bytes('text/plain;version=1.0.0;escaping=allow-utf-8');
  expect(linesOf(body.toString(), '{')).toEqual(['{"m\ufffd","k\ufffd"="v"} 3']);
});

test('a negative value takes no line from OpenMetrics', async () => {
  const { meter, openMetrics } = withExporter(BARE, EXPONENTIAL);
  meter.createHistogram('native').record(-1, { sign: 'minus' });
  meter.createHistogram('native').record(3, { sign: 'plus' });
  const body = await openMetrics();
  expect([totalOf(body, 'native_sum'), totalOf(body, 'native_count')]).toEqual([2, 2]);
});

test('a bridged metric keeps its type when its values turn negative', async () => {
  const { named, openMetrics } = bridged();
  const metrics = [
    new client.Histogram({ ...named('size'), buckets: [1] }),
    new client.Histogram({ ...named('below'), buckets: [-1] }),
    new client.Summary(named('wait')),
  ];
  for (const value of [1, -5]) {
    for (const metric of metrics) metric.observe(value);
    expect(linesOf(await openMetrics(), '# TYPE')).toEqual([
      '# TYPE size histogram',
      '# TYPE below histogram',
      '# TYPE wait summary',
    ]);
  }
});

test('protobuf has the classic buckets of text beside the native ones', async () => {
  const { meter, exporter, bytes } = withExporter(BARE, EXPONENTIAL);
  for (const value of [-2, 0, 1, 30])
    meter.createHistogram('native').record(value, { odd: value % 2 });
  const body = await bytes(ACCEPT.protobuf);
  expect(decodeFamilies(body)[0].metric[0].histogram).toMatchObject({
    zeroCount: 1,
    negativeDelta: [1],
  });
  expect(bySeries(protobufSamples(body))).toEqual(
    bySeries(withPlainBounds(parseSamples(await exporter.text()))),
  );
});

test('an empty UNIT line ends a unit, also before the self metrics', async () => {
  const { meter, openMetrics } = withExporter();
  for (const [name, unit] of Object.entries({ a: 's', b: '', c: '', d: 'By', e: 's' }))
    meter.createGauge(name, { unit }).record(1);
  expect(linesOf(await openMetrics(), '# UNIT')).toEqual([
    '# UNIT a_seconds seconds',
    '# UNIT b ',
    '# UNIT d_bytes bytes',
    '# UNIT e_seconds seconds',
    '# UNIT meterline_series ',
  ]);
});

judgedTest('Prometheus stores odd bridged metrics alike from each format', async () => {
  const { named, exporter } = bridged();
  new client.Summary({ ...named('bare'), percentiles: [] }).observe(2);
  new client.Summary({ ...named('wait'), percentiles: [0.5] }).observe(-1);
  new client.Histogram({ ...named('size'), buckets: [-0.5, 0.5] }).observe(-1);
  new client.Gauge({ ...named('odd'), help: '\0\\', labelNames: ['a'] }).set(
    { a: '\0' },
    -Infinity,
  );
  const counter = new client.Counter({ ...named('jobs'), enableExemplars: true });
  counter.inc({ value: 1, exemplarLabels: { 'trace\0': '\0' } });
  (await counter.get()).values[0]['exemplar'].timestamp = Infinity;

  const origin = await serve((request, response) => {
    request.headers.accept = ACCEPT[request.url.slice(1)];
    exporter.handler(request, response);
  });
  const jobs = Object.keys(ACCEPT);
  const prometheus = await startPrometheus(
    configFor(Object.fromEntries(jobs.map((job) => [job, `${origin}/${job}`]))),
    { features: 'native-histograms,exemplar-storage' },
  );
  const shown = bySeries(parseSamples(await exporter.text()));
  for (const job of jobs) {
    const stored = (await prometheus.query(`{job="${job}", __name__!~"up|scrape_.*"}`)).map(
      ({ metric: { __name__, ...labels }, value }) => {
        delete labels.job;
        delete labels.instance;
        return { name: __name__, labels, value: toNumber(value[1]) };
      },
    );
    expect([job, bySeries(stored)]).toEqual([job, shown]);
  }
});
