import { runScript, startNode } from './support/processes';

const CLOCKS = {
  'node:test': `const clock = require('node:test').mock.timers; clock.enable(); const stop = () => clock.reset();`,
  // With `nextTick` faked, Node's own sockets and streams stand still.
  sinon: `const clock = require('@sinonjs/fake-timers').install({ toNotFake: ['nextTick'] }); const stop = () => clock.uninstall();`,
};

const scriptOf = (setUp: string, uses: string) => `
  const { USES, load } = require('./test/fixtures/use-everything');
  ${setUp}
  (async () => {
    for (const name of ${uses}) await USES[name](load(), (millis) => clock.tick(millis));
    stop();
    console.log('done');
  })();`;

describe.each(Object.entries(CLOCKS))('under the fake timers of %s', (_, install) => {
  test.each([
    ['before', ''],
    ['after', 'load();'],
  ])(
    'installed %s loading, collections end and the interval follows the clock',
    async (_, first) => {
      const script = scriptOf(first + install, 'Object.keys(USES)');
      expect(await runScript(script, ['--no-warnings'])).toBe('done');
    },
  );
});

test('what needs no socket works even with nextTick and queueMicrotask faked', async () => {
  const install = CLOCKS.sinon.replace("{ toNotFake: ['nextTick'] }", '');
  const script = scriptOf(install, "['testing', 'createMetrics', 'periodicReader']");
  expect(await runScript(script)).toBe('done');
});

test('a reader outlives the clock that it started on, and harms no later one', async () => {
  const output = await runScript(
    `const { MeterProvider, PeriodicReader, InMemoryMetricExporter } = require('meterline');
    const clock = require('node:test').mock.timers;
    const start = () => new MeterProvider({ readers: [new PeriodicReader({ exporter: new InMemoryMetricExporter() })] });
    (async () => {
      const onReal = start();
      clock.enable();
      const onFake = start();
      await onReal.shutdown();
      clock.reset();
      await onFake.shutdown();
      clock.enable();
      setTimeout(() => console.log('fired'), 5);
      clock.tick(5);
    })();`,
    ['--no-warnings'],
  );
  expect(output).toBe('fired');
});

test('a user’s tests pass in jest’s jsdom environment', async () => {
  const config = {
    roots: ['test/fixtures'],
    testMatch: ['**/*.jsdom.js'],
    testEnvironment: 'jsdom',
    testTimeout: 30_000,
    transform: {},
  };
  const args = [require.resolve('jest/bin/jest'), '--config', JSON.stringify(config)];
  expect(await startNode(args).ended()).toEqual({
    code: 0,
    output: expect.stringMatching(/Tests: +10 passed/),
  });
});
