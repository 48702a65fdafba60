import { performance } from 'node:perf_hooks';
import { onCleanup } from '../support/cleanup';
import { runScript } from '../support/processes';
import { withReader } from '../support/setup';

test.each<[string[], number]>([
  [['ns', 'nanosecond', 'nanoseconds'], 9e13],
  [['us', 'microseconds'], 9e10],
  [['ms', 'milliseconds', 'Milliseconds', ' ms', 'ms{cpu}', 'ms/{request}'], 9e7],
  [['s', 'seconds', '', 'm', 'H', 'ms/s', '{ms}'], 9e4],
  [['min', 'minutes'], 1500],
  [['h', 'hours'], 25],
  [['d', 'days'], 25 / 24],
  [['w', 'weeks'], 25 / 24 / 7],
])('25 hours in the units %j are %d', (units, expected) => {
  let now = 0;
  const clock = jest.spyOn(performance, 'now').mockImplementation(() => now);
  onCleanup(() => clock.mockRestore());
  const { meter } = withReader();
  const stops = units.map((unit, i) => meter.createHistogram(`m${i}`, { unit }).startTimer());
  now = 9e7;
  for (const stop of stops) expect(stop() / expected).toBeCloseTo(1, 9);
});

test('a timer follows jest’s fake clock, and not its date', async () => {
  const { meter, series } = withReader();
  jest.useFakeTimers();
  onCleanup(() => jest.useRealTimers());
  const stop = meter.createHistogram('m', { unit: 's' }).startTimer();
  jest.advanceTimersByTime(1500);
  jest.setSystemTime(0);
  stop();
  jest.useRealTimers();
  expect(await series('m')).toMatchObject([[{}, { sum: 1.5 }]]);
});

test.each([
  ['node:test', `require('node:test').mock.timers; clock.enable()`],
  ['sinon', `require('@sinonjs/fake-timers').install({ toNotFake: ['nextTick'] })`],
  ['sinon with only Date', `require('@sinonjs/fake-timers').install({ toFake: ['Date'] })`],
])('a timer follows the fake clock of %s', async (_, install) => {
  const script = `
    const { meter } = require('meterline/testing').createTestMetrics();
    const clock = ${install};
    const stop = meter.createHistogram('m', { unit: 's' }).startTimer();
    clock.tick(1500);
    console.log(String(stop()));`;
  expect(await runScript(script, ['--no-warnings'])).toBe('1.5');
});
