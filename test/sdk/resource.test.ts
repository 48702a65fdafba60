import { defaultResource, detectResources, resourceFromAttributes } from '@opentelemetry/resources';
import { version } from '../../package.json';
import { setEnvironment } from '../support/cleanup';
import { metricsIn, withExporter, withReader } from '../support/setup';
import { deferred, never, sleep } from '../support/waiting';

const attributesFrom = async (reader) =>
  (await reader.collect()).resourceMetrics.resource.attributes;
const detected = (attributes) =>
  detectResources({ detectors: [{ detect: () => ({ attributes }) }] });

test('the default names this SDK', async () => {
  expect(await attributesFrom(withReader().reader)).toEqual({
    'service.name': expect.stringMatching(/^unknown_service:node/),
    'telemetry.sdk.language': 'nodejs',
    'telemetry.sdk.name': 'meterline',
    'telemetry.sdk.version': version,
  });
});

test.each([
  [' a = 1 , b=two words,', { a: '1', b: 'two words' }],
  ['a=x%2Cy%20%C3%A9,k%3D=v', { a: 'x,y é', 'k=': 'v' }],
  ['a=b=c,,e=', { a: 'b=c', e: '' }],
])('OTEL_RESOURCE_ATTRIBUTES=%j', async (OTEL_RESOURCE_ATTRIBUTES, expected) => {
  setEnvironment({ OTEL_RESOURCE_ATTRIBUTES });
  const { reader, problems } = withReader();
  expect(await attributesFrom(reader)).toMatchObject(expected);
  expect(problems).toEqual([]);
});

test.each([
  ['OTEL_RESOURCE_ATTRIBUTES', 'a=1,b'],
  ['OTEL_RESOURCE_ATTRIBUTES', 'a=1,b=100%'],
  ['OTEL_RESOURCE_ATTRIBUTES', 'a=1,=2'],
  ['OTEL_SDK_DISABLED', 'yes'],
  ['OTEL_METRICS_EXEMPLAR_FILTER', 'sometimes'],
])('%s=%j is named in a warning and ignored', async (name, value) => {
  setEnvironment({ [name]: value });
  const { reader, meter, problems } = withReader();
  expect(await attributesFrom(reader)).not.toHaveProperty('a');
  expect([meter.createCounter('m').enabled, problems]).toEqual([
    true,
    [expect.stringContaining(name)],
  ]);
});

test.each([
  [undefined, 'from-name'],
  [defaultResource(), 'from-name'],
  [resourceFromAttributes({ 'service.name': 'from-code' }), 'from-code'],
  [{ attributes: { 'service.name': 'from-object' } }, 'from-object'],
])('code beats OTEL_SERVICE_NAME, which beats the list (%#)', async (resource, name) => {
  setEnvironment({
    OTEL_SERVICE_NAME: 'from-name',
    OTEL_RESOURCE_ATTRIBUTES: 'service.name=from-list,team=a',
  });
  expect(await attributesFrom(withReader({ resource }).reader)).toMatchObject({
    'service.name': name,
    team: 'a',
  });
});

test('the official default resource does not rename this SDK', async () => {
  expect(await attributesFrom(withReader({ resource: defaultResource() }).reader)).toMatchObject({
    'telemetry.sdk.name': 'meterline',
    'telemetry.sdk.version': version,
  });
});

test('a collection waits for late attributes', async () => {
  const { reader } = withReader({ resource: detected({ zone: sleep(20, 'b') }) });
  expect(await attributesFrom(reader)).toMatchObject({ zone: 'b' });
});

test('attributes that come too late for one scrape are in a later one', async () => {
  const zone = deferred<string>();
  const { exporter } = withExporter(
    { timeoutMillis: 20 },
    { resource: detected({ zone: zone.promise, known: 'a' }) },
  );
  expect(await exporter.text()).toMatch(/^target_info\{(?!.*zone).*known="a"/m);
  zone.resolve('b');
  await sleep(5);
  expect(await exporter.text()).toMatch(/^target_info\{.*zone="b"/m);
});

test('OTEL_SDK_DISABLED leaves an endpoint that answers with nothing', async () => {
  setEnvironment({ OTEL_SDK_DISABLED: 'TRUE' });
  const { exporter, meter } = withExporter({ metricProducers: [{ collect: never }] });
  meter.createCounter('m').add(1);
  meter.createObservableGauge('g', { callback: never });
  expect([
    meter.createCounter('m').enabled,
    await exporter.text(),
    metricsIn(await exporter.collect()),
  ]).toEqual([false, '', []]);
});
