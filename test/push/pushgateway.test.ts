// Against the real Pushgateway.
import { once } from 'node:events';
import net from 'node:net';
import { AggregationType } from 'meterline';
import { processMetrics, promClientProducer } from 'meterline/prom-client';
import { PushgatewayExporter, type PushgatewayExporterOptions } from 'meterline/push';
import { onCleanup } from '../support/cleanup';
import { judgedTest } from '../support/judges';
import { startPrometheus } from '../support/prometheus';
import { decodeFamilies, labelsIn } from '../support/protobuf';
import { startPushgateway } from '../support/receivers';
import { samplesOf, totalOf } from '../support/samples';
import { ACCEPT, inSpan, providerWith, SPAN } from '../support/setup';
import { eventually } from '../support/waiting';

const job = (options: PushgatewayExporterOptions, providerOptions = {}) =>
  providerWith({ ...providerOptions, readers: [new PushgatewayExporter(options)] });

judgedTest(
  'a push replaces its group or adds to it, and a delete takes only that group',
  async () => {
    const { url, text } = await startPushgateway('/behind/proxy');
    const shown = async () => {
      const body = await text();
      return ['a', 'b', 'c', 'd'].filter((one) => totalOf(body, `${one}_total`) === 1).join('');
    };
    const run = async (name: string, options = {}) => {
      const { meter, provider } = job({ url: `${url}/`, job: 'backup', ...options });
      meter.createCounter(name).add(1);
      await provider.shutdown();
      return shown();
    };
    expect(await run('a')).toBe('a');
    expect(await run('b', { mode: 'add' })).toBe('ab');
    expect(await run('c', { compression: 'gzip' })).toBe('c');
    expect(await run('d', { grouping: { instance: 'db1' } })).toBe('cd');
    // The gateway accepts a delete before it carries it out.
    await run('a', { deleteOnShutdown: true, compression: 'gzip' });
    await eventually(async () => expect(await shown()).toBe('d'));
    expect(await run('a', { grouping: { instance: 'db1' }, withoutTargetInfo: true })).toBe('a');
  },
);

judgedTest('any job name and grouping value arrives whole', async () => {
  const { url, text } = await startPushgateway();
  const values = ['a/b', 'a/b/c', '.', '..', '%2E%2E', '/', 'a b+c', '50%', 'é😀', '?x#y', '='];
  values.push('a@base64', '"\\\n', '~~~???', 'v1.2-rc_3');
  for (const value of values) {
    const { meter, provider } = job({ url, job: value, grouping: { value, empty: '' } });
    meter.createCounter('runs').add(1);
    await provider.shutdown();
  }
  const arrived = samplesOf(await text(), 'runs_total').map(({ labels }) => [
    labels.job,
    labels.value,
    labels.empty,
  ]);
  expect(arrived.sort()).toEqual(values.map((value) => [value, value, '']).sort());
});

judgedTest.each(['text', 'protobuf'] as const)(
  'in %s, what the gateway would overwrite or refuse is kept under another name',
  async (format) => {
    const { url, text } = await startPushgateway();
    const client = require('prom-client');
    const registry = new client.Registry();
    const options = { name: 'wait', help: 'h', labelNames: ['job'], registers: [registry] };
    new client.Summary(options).observe({ job: 'bridged' }, 1);
    const { meter, provider, problems } = job(
      {
        url,
        format,
        job: 'mail',
        grouping: { data_center: 'north' },
        translationStrategy: 'NoTranslation',
        withoutScopeInfo: true,
        metricProducers: [promClientProducer(registry), processMetrics()],
      },
      { resource: { attributes: { job: 'resource' } } },
    );
    const sent = meter.createCounter('mail.sent');
    sent.add(1, { job: 'welcome', 'data.center': 'south', instance: 'mine', __x: 'y' });
    sent.add(2, { job: 'invoice', 'data.center': 'south', instance: 'mine', __x: 'y' });
    meter.createGauge('push_time_seconds').record(7);
    await provider.shutdown();

    const body = await text();
    expect(samplesOf(body, 'mail_sent', { exported_job: 'invoice' })).toEqual([
      {
        name: 'mail_sent',
        value: 2,
        labels: {
          job: 'mail',
          data_center: 'north',
          instance: 'mine',
          exported_job: 'invoice',
          exported_data_center: 'south',
          key__x: 'y',
        },
      },
    ]);
    expect(totalOf(body, 'mail_sent')).toBe(3);
    expect(totalOf(body, 'wait_count', { exported_job: 'bridged' })).toBe(1);
    expect(totalOf(body, 'target_info', { exported_job: 'resource' })).toBe(1);
    expect(totalOf(body, 'exported_push_time_seconds')).toBe(7);
    expect(totalOf(body, 'process_cpu_seconds_total', { job: 'mail' })).toBeGreaterThan(0);
    expect(problems).toEqual([expect.stringContaining('"exported_"')]);
  },
);

judgedTest("a refusal rejects with the gateway's reason, and leaves the gateway well", async () => {
  const { url, text } = await startPushgateway();
  const [one, other] = [job({ url, job: 'one' }), job({ url, job: 'other' })];
  one.meter.createGauge('size').record(1);
  other.meter.createHistogram('size').record(1);
  await one.provider.forceFlush();
  await expect(other.provider.forceFlush()).rejects.toThrow(/status 400: .*inconsistent.*size/s);
  await expect(other.provider.shutdown()).rejects.toThrow(/status 400/);
  await expect(job({ url: `${url}//x`, job: 'one' }).provider.forceFlush()).rejects.toThrow(
    /status 301: redirects are not followed/,
  );
  expect(totalOf(await text(), 'size')).toBe(1);
});

judgedTest('a push that is cut off between two chunks leaves the group as it was', async () => {
  const { url, text } = await startPushgateway();
  // Passes on the head and the first chunk of a request, and its answer back.
  const cutter = net.createServer((client) => {
    let seen = '';
    client
      .on('error', () => {})
      .setEncoding('latin1')
      .on('data', function cut(more) {
        const head = /\r\n\r\n(\w+)\r\n/.exec((seen += more));
        const end = head ? head.index + head[0].length + parseInt(head[1], 16) + 2 : Infinity;
        if (seen.length < end) return;
        client.off('data', cut);
        net
          .connect(Number(new URL(url).port), '127.0.0.1')
          .end(seen.slice(0, end))
          .pipe(client);
      });
  });
  await once(cutter.listen(0, '127.0.0.1'), 'listening');
  onCleanup(() => cutter.close());
  const run = (url: string, value: number) => {
    const { meter, provider } = job({ url, job: 'large' });
    const size = meter.createGauge('size');
    for (let i = 0; i < 1000; i++) size.record(value, { file: `${i}`.padEnd(500, '.') });
    return provider.shutdown();
  };
  await run(url, 1);
  const { port } = cutter.address() as net.AddressInfo;
  await expect(run(`http://127.0.0.1:${port}`, 3)).rejects.toThrow('status 400');
  expect(totalOf(await text(), 'size')).toBe(1000);
});

judgedTest('protobuf carries native histograms and exemplars', async () => {
  const { url, scrape } = await startPushgateway();
  const aggregation = { type: AggregationType.EXPONENTIAL_HISTOGRAM };
  const { meter, provider } = job(
    { url, job: 'traced', format: 'protobuf', compression: 'gzip' },
    { views: [{ instrumentName: 'latency', aggregation }] },
  );
  meter.createHistogram('latency').record(3);
  meter.createCounter('rows').add(1, {}, inSpan());
  await provider.shutdown();
  const families = decodeFamilies((await scrape({ accept: ACCEPT.protobuf })).bytes);
  const metricOf = (wanted: string) => families.find(({ name }) => name === wanted).metric[0];
  expect(metricOf('latency').histogram.schema).toBe(8);
  expect(labelsIn(metricOf('rows_total').counter.exemplar).trace_id).toBe(SPAN.traceId);
});

judgedTest("a job's metrics reach Prometheus, a large push whole", async () => {
  const { url } = await startPushgateway();
  const { meter, provider, problems } = job(
    { url, job: 'nightly/import', grouping: { instance: 'db1' } },
    { cardinalityLimit: 10_000 },
  );
  const rows = meter.createCounter('rows');
  for (let i = 0; i < 10_000; i++) rows.add(2, { table: `a table with the long name ${i}` });
  meter.createHistogram('step.duration', { unit: 's' }).record(0.3);
  meter.createObservableGauge('last.success', {
    unit: 's',
    callback: (result) => result.observe(Date.now() / 1000),
  });
  await provider.shutdown();

  const { value, query } = await startPrometheus(
    JSON.stringify({
      global: { scrape_interval: '2s' },
      scrape_configs: [
        {
          job_name: 'gateway',
          honor_labels: true,
          static_configs: [{ targets: [new URL(url).host] }],
        },
      ],
    }),
  );
  const group = '{job="nightly/import",instance="db1"}';
  await eventually(async () => expect(await value(`sum(rows_total${group})`)).toBe(20_000));
  expect(await value(`step_duration_seconds_sum${group}`)).toBe(0.3);
  expect(await query(`time() - last_success_seconds${group} < 600`)).toHaveLength(1);
  expect(await query(`time() - push_time_seconds${group} < 600`)).toHaveLength(1);
  expect([await value(`sum(meterline_errors_total${group})`), problems]).toEqual([0, []]);
});
