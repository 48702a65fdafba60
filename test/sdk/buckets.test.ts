import { exponentialBuckets, linearBuckets } from 'meterline';
import * as promClient from 'prom-client';

test('the bucket helpers give prom-client’s numbers to the last bit, so that `le` labels stay', () => {
  expect(linearBuckets(-0.3, 0.1, 20)).toEqual(promClient.linearBuckets(-0.3, 0.1, 20));
  expect(exponentialBuckets(0.001, 1.7, 30)).toEqual(promClient.exponentialBuckets(0.001, 1.7, 30));
  expect([linearBuckets(0, 10, 3), exponentialBuckets(1, 2, 1)]).toEqual([[0, 10, 20], [1]]);
});

test.each([
  ['start', () => linearBuckets(NaN, 1, 1)],
  ['width', () => linearBuckets(0, 0, 1)],
  ['count', () => linearBuckets(0, 1, 0)],
  ['start', () => exponentialBuckets(0, 2, 1)],
  ['factor', () => exponentialBuckets(1, 1, 1)],
  ['count', () => exponentialBuckets(1, 2, undefined as any)],
])('a bad %s is named', (name, call) => {
  expect(call).toThrow(`Buckets: ${name} must be`);
});
