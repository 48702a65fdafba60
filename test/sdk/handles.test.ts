import { createContextKey, ROOT_CONTEXT } from '@opentelemetry/api';
import { totalOf } from '../support/samples';
import { withExporter, withReader } from '../support/setup';

test.each([
  ['past the cardinality limit', { id: 2 }],
  ['with unusable attributes', { id: 'x'.repeat(20_000) }],
])('each measurement through a handle %s counts as overflow', async (_, attributes) => {
  const { meter, exporter } = withExporter({}, { cardinalityLimit: 1 });
  const counter = meter.createCounter('m');
  counter.add(1, { id: 1 });
  const handle = counter.bind(attributes);
  for (let i = 0; i < 1000; i++) handle.add(1);
  expect(totalOf(await exporter.text(), 'meterline_overflow_total')).toBe(1000);
});

test('a handle that was bound at the limit steps down where a call stepped up', async () => {
  const { meter, series } = withReader({ cardinalityLimit: 1, seriesTtlMillis: 3_600_000 });
  const active = meter.createUpDownCounter('m');
  active.add(1, { id: 1 });
  active.add(1, { id: 2 });
  active.remove({ id: 1 });
  const handle = active.bind({ id: 3 });
  active.add(-1, { id: 2 });
  active.add(1, { id: 3 });
  handle.add(-1);
  expect(await series('m')).toEqual([
    [{ 'otel.metric.overflow': true }, 0],
    [{ id: 3 }, 0],
  ]);
});

test('a view’s processor is given the context of each measurement through a handle', async () => {
  const key = createContextKey('tenant');
  const process = (_, context) => ({ tenant: context?.getValue(key) ?? 'a' });
  const { meter, series } = withReader({
    views: [{ instrumentName: 'm', attributesProcessors: [{ process }] }],
  });
  const handle = meter.createCounter('m').bind();
  handle.add(1);
  handle.add(2, ROOT_CONTEXT.setValue(key, 'b'));
  expect(await series('m')).toEqual([
    [{ tenant: 'a' }, 1],
    [{ tenant: 'b' }, 2],
  ]);
});
