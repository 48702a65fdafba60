import { createTestMetrics, histogramValue, metricValue } from 'meterline/testing';
import { withExporter } from './support/setup';

test('a value is the sum of the series that have the attributes', async () => {
  const { meter, value, histogram } = createTestMetrics();
  meter.createCounter('orders').add(2, { plan: 'pro', tags: ['a'] });
  meter.createCounter('orders').add(3, { plan: 'free' });
  for (const size of [1, 4]) meter.createHistogram('size').record(size, { size });

  expect([
    await value('orders'),
    await value('orders', { plan: 'pro' }),
    await value('orders', { tags: ['a'] }),
  ]).toEqual([5, 2, 2]);
  expect([await value('orders', { plan: 'none' }), await value('misspelt')]).toEqual([
    undefined,
    undefined,
  ]);
  expect([await histogram('size'), await histogram('size', { size: 4 })]).toEqual([
    { count: 2, sum: 5 },
    { count: 1, sum: 4 },
  ]);
  await expect(value('size')).rejects.toThrow('use histogramValue');
  await expect(histogram('orders')).rejects.toThrow('use metricValue');
});

test('the helpers read from an exporter too', async () => {
  const { exporter, meter } = withExporter();
  meter.createGauge('level').record(7);
  meter.createHistogram('size').record(3);
  expect([await metricValue(exporter, 'level'), await histogramValue(exporter, 'size')]).toEqual([
    7,
    { count: 1, sum: 3 },
  ]);
});

test('a failing callback fails the read', async () => {
  const { meter, value } = createTestMetrics({ onError() {} });
  meter.createObservableGauge('level', {
    callback: () => Promise.reject(new Error('no database')),
  });
  await expect(value('level')).rejects.toThrow('no database');
});
