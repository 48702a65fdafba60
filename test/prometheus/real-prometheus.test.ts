import { AggregationType } from 'meterline';
import { serve } from '../support/http';
import { judgedTest } from '../support/judges';
import { configFor, startPrometheus } from '../support/prometheus';
import { bySeries, parseSamples } from '../support/samples';
import { inSpan, SPAN, withExporter } from '../support/setup';
import { eventually } from '../support/waiting';

function application() {
  const setup = withExporter(
    { withoutSelfMetrics: true },
    {
      views: [
        { instrumentName: 'native*', aggregation: { type: AggregationType.EXPONENTIAL_HISTOGRAM } },
      ],
    },
  );
  const { meter } = setup;
  meter.createCounter('sent', { unit: 'By' }).add(5, { z: 'a"b\\c\nd\0 😀', a: 200 }, inSpan());
  meter.createCounter('jobs').add(2);
  meter.createGauge('jobs', { unit: '{job}' }).record(-1.5);
  meter.createGauge('infinite').record(-Infinity);
  const classic = meter.createHistogram('classic', {
    unit: 's',
    advice: { explicitBucketBoundaries: [1e-5, 50, 1e6] },
  });
  for (let value = 1; value <= 100; value++) {
    classic.record(value, { route: '/', le: 'user' }, inSpan());
    meter.createHistogram('native').record(value, {}, inSpan());
  }
  return setup;
}

/** Answers as if only one entry of Prometheus's Accept header had been sent. */
function servingOnly(exporter, entry: number, contentTypes: Set<string>) {
  return serve((request, response) => {
    request.headers.accept = request.headers.accept.split(',')[entry];
    response.on('finish', () =>
      contentTypes.add(
        `${response.getHeader('content-type')}, ${response.getHeader('content-encoding')}`,
      ),
    );
    exporter.handler(request, response);
  });
}

async function exemplarsOf(prometheus, query: string) {
  return (await prometheus.api('query_exemplars', { query })).flatMap(({ exemplars }) =>
    exemplars.map(({ labels }) => labels.trace_id),
  );
}

judgedTest('Prometheus stores what curl shows, from each format it can ask for', async () => {
  const { exporter } = application();
  const contentTypes = new Set<string>();
  const formats = ['protobuf', 'openmetrics', 'openmetrics0', 'text'];
  const urls = await Promise.all(
    formats.map((_, entry) => servingOnly(exporter, entry, contentTypes)),
  );
  const prometheus = await startPrometheus(
    configFor(Object.fromEntries(formats.map((job, i) => [job, urls[i]]))),
    { features: 'native-histograms,exemplar-storage' },
  );
  expect([...contentTypes].filter((type) => type.endsWith(', gzip'))).toHaveLength(4);

  const shown = parseSamples(await exporter.text());
  for (const job of formats) {
    const stored = (await prometheus.query(`{job="${job}", __name__!~"up|scrape_.*|native"}`)).map(
      ({ metric: { __name__, ...labels }, value }) => {
        delete labels.job;
        delete labels.instance;
        return { name: __name__, labels, value: Number(value[1].replace('Inf', 'Infinity')) };
      },
    );
    expect(bySeries(stored)).toEqual(
      bySeries(shown.filter(({ name }) => job !== 'protobuf' || !name.startsWith('native'))),
    );
  }

  expect(await prometheus.value('histogram_count(native)')).toBe(100);
  expect(await prometheus.value('histogram_sum(native)')).toBe(5050);
  expect(await prometheus.value('histogram_fraction(0, 32, native)')).toBeCloseTo(0.32, 9);
  expect(Math.abs((await prometheus.value('histogram_quantile(0.9, native)')) - 90)).toBeLessThan(
    2,
  );
  // Text has only powers of two, and 36 of the values lie between 64 and 128.
  expect(await prometheus.value('histogram_quantile(0.9, native_bucket{job="text"})')).toBeCloseTo(
    64 + (64 * (90 - 64)) / 36,
    6,
  );
  expect(
    await prometheus.value('histogram_quantile(0.25, classic_seconds_bucket{job="protobuf"})'),
  ).toBeCloseTo(25, 3);

  for (const query of ['sent_bytes_total', 'classic_seconds_bucket']
    .flatMap((name) => [`${name}{job="protobuf"}`, `${name}{job="openmetrics"}`])
    .concat('native', 'native_bucket')) {
    await eventually(
      async () =>
        expect([query, await exemplarsOf(prometheus, query)]).toEqual([
          query,
          expect.arrayContaining([SPAN.traceId]),
        ]),
      5000,
    );
  }
});
