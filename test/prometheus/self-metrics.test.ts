import { runScript } from '../support/processes';
import { samplesOf, totalOf } from '../support/samples';
import { withExporter } from '../support/setup';

const errorsIn = (body: string) => totalOf(body, 'meterline_errors_total');

test('two descriptions or units of one name are told once, and are no error', async () => {
  const { provider, exporter, problems } = withExporter({ withoutUnits: true });
  provider.getMeter('a').createCounter('jobs', { description: 'One.' }).add(1);
  provider.getMeter('b').createCounter('jobs', { description: 'Two.' }).add(1);
  provider.getMeter('c').createCounter('jobs', { unit: 's' }).add(1);
  for (let i = 0; i < 3; i++) {
    provider.getMeter('a').createGauge(`new${i}`).record(1);
    const body = await exporter.text();
    expect([totalOf(body, 'jobs_total'), errorsIn(body)]).toEqual([3, 0]);
  }
  expect(problems).toEqual([expect.stringContaining('differ in description or unit')]);
});

test('a second view under the same name adds no error with each scrape', async () => {
  const { meter, exporter } = withExporter(
    {},
    { views: [{ instrumentName: '*' }, { instrumentName: 'jobs' }] },
  );
  meter.createCounter('jobs').add(1);
  const before = errorsIn(await exporter.text());
  const body = await exporter.text();
  expect([totalOf(body, 'jobs_total'), errorsIn(body)]).toEqual([1, before]);
});

test('a stream without series hides nothing; a metric that is hidden counts while it is', async () => {
  const { provider, exporter, problems } = withExporter();
  const first = provider.getMeter('a').createHistogram('m', { description: 'Unused.' });
  provider.getMeter('b').createGauge('m', { description: 'Live.' }).record(5);
  provider.getMeter('b').createGauge('m_count').record(6);
  const body = await exporter.text();
  expect(body).toContain('# HELP m Live.\n');
  expect([totalOf(body, 'm'), totalOf(body, 'm_count'), errorsIn(body)]).toEqual([5, 6, 0]);
  expect(problems).toEqual([]);

  first.record(1);
  expect([errorsIn(await exporter.text()), errorsIn(await exporter.text())]).toEqual([2, 4]);
  first.clear();
  const after = await exporter.text();
  expect([totalOf(after, 'm'), errorsIn(after)]).toEqual([5, 4]);
});

test('meterline_series follows new, merged and removed series', async () => {
  const { meter, exporter } = withExporter();
  const counter = meter.createCounter('m');
  const sizes = async () =>
    samplesOf(await exporter.text(), 'meterline_series').map(({ labels, value }) => [
      labels.metric,
      value,
    ]);
  counter.add(1, { id: 1 });
  expect(await sizes()).toEqual([['m_total', 1]]);
  for (const id of [2, '2', 3]) counter.add(1, { id });
  expect([await sizes(), await sizes()]).toEqual([[['m_total', 3]], [['m_total', 3]]]);
  counter.remove({ id: 3 });
  expect(await sizes()).toEqual([['m_total', 2]]);
});

test('a resource label named like that of meterline_series is not repeated', async () => {
  const { meter, exporter } = withExporter(
    { withResourceConstantLabels: /^metric$/ },
    { resource: { attributes: { metric: 'x' } } },
  );
  for (const name of ['a', 'b']) meter.createGauge(name).record(1);
  expect(await exporter.text()).toContain(
    'meterline_series{metric="a"} 1\nmeterline_series{metric="b"} 1\n',
  );
});

test('a healthy service with the stock instrumentations counts no error', async () => {
  const output = await runScript(`
    const { registerInstrumentations } = require('@opentelemetry/instrumentation');
    const { HttpInstrumentation } = require('@opentelemetry/instrumentation-http');
    const { RuntimeNodeInstrumentation } = require('@opentelemetry/instrumentation-runtime-node');
    const { HostMetrics } = require('@opentelemetry/host-metrics');
    const metrics = require('meterline/express').createMetrics({ onError() {} });
    const instrumentations = [new HttpInstrumentation(), new RuntimeNodeInstrumentation()];
    const disable = registerInstrumentations({ instrumentations, meterProvider: metrics.provider });
    new HostMetrics({ meterProvider: metrics.provider }).start();

    const http = require('http');
    const app = require('express')().use(metrics.middleware).get('/metrics', metrics.handler);
    const server = app.get('/users/:id', (_, response) => response.send('ok')).listen(0, '127.0.0.1', async () => {
      const get = (path, accept = '*/*') => new Promise((resolve) =>
        http.get({ host: '127.0.0.1', port: server.address().port, path, headers: { accept }, agent: false }, (response) =>
          resolve(require('stream/consumers').text(response))));
      for (let i = 0; i < 12; i++) {
        await get(i % 4 ? '/users/' + i : '/missing');
        await get('/metrics', ['*/*', 'application/openmetrics-text'][i % 2]);
        if (i % 3 === 0) await Promise.all([get('/metrics'), get('/metrics')]);
      }
      console.log(await get('/metrics'));
      disable();
      server.close();
      await metrics.shutdown();
    });`);
  for (const scope of ['instrumentation-http', 'instrumentation-runtime-node', 'host-metrics'])
    expect(output).toContain(`otel_scope_name="@opentelemetry/${scope}"`);
  const errors = samplesOf(output, 'meterline_errors_total');
  expect(errors.length).toBeGreaterThan(0);
  expect(errors.filter(({ value }) => value > 0)).toEqual([]);
});
