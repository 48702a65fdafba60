// A total that a scrape has shown never falls and never counts twice.
import { existsSync, readFileSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { createDenyListAttributesProcessor } from 'meterline';
import { temporaryFolder } from '../support/cleanup';
import { seededRandom } from '../support/random';
import { totalOf } from '../support/samples';
import { HOUR, movableClocks } from './clock';
import { filesEnding, localMember, members, valuesBy } from './members';

const NO_TIMER = { saveIntervalMillis: 1e9 };
const range = (count: number) => Array.from({ length: count }, (_, i) => i);

test.each([1, 2])(
  'sums of fractions stay the same in any order of leaving (seed %d)',
  async (seed) => {
    const random = seededRandom(seed);
    const all = await members(6);
    for (const { meter } of all) {
      for (const id of range(1000)) {
        const value = random.pick([0.1, 0.7, 0.2, 0.3, 1, 1000.1]) * (1 + random.below(9));
        meter.createCounter('m').add(value, { id });
      }
    }
    const before = valuesBy('id', await random.pick(all).scrape(), 'm_total');
    while (all.length > 1) {
      await all.splice(random.below(all.length), 1)[0].provider.shutdown();
      expect(valuesBy('id', await random.pick(all).scrape(), 'm_total')).toEqual(before);
    }
    expect(valuesBy('id', await all[0].scrape(), 'm_total')).toEqual(before);
  },
);

test.each([1, 2, 3, 4])(
  'through joining, leaving, being killed, removing and expiring (seed %d)',
  async (seed) => {
    const random = seededRandom(seed);
    const clocks = movableClocks();
    const directory = temporaryFolder();
    const ids = range(100);
    /** What has been recorded and not lost. */
    const recorded = ids.map(() => 0);
    let shown: Record<string, number>[] = [{}, {}];
    const addedTo = new Set<string>();
    let comparisons = 0;
    const all: Awaited<ReturnType<typeof join>>[] = [];

    async function join() {
      const others = filesEnding(directory, '.snap');
      const member = await localMember(directory, NO_TIMER, { seriesTtlMillis: HOUR });
      return {
        ...member,
        file: filesEnding(directory, '.snap').find((file) => !others.includes(file))!,
        instruments: [
          member.meter.createCounter('m'),
          member.meter.createHistogram('h', { advice: { explicitBucketBoundaries: [] } }),
        ],
        unsaved: ids.map(() => 0),
        unseen: new Set<number>(),
      };
    }
    async function scrape(mustShow: number[] = all.flatMap(({ unseen }) => [...unseen])) {
      const body = await random.pick(all).scrape();
      const now = ['m_total', 'h_sum'].map((name) => valuesBy('id', body, name));
      now.forEach((values, i) => {
        expect(mustShow.filter((id) => !(id in values))).toEqual([]);
        const hasMoved = (id: string, value: number) =>
          addedTo.has(id) ? value < shown[i][id] : value !== (shown[i][id] ?? value);
        const wrong = Object.entries(values).filter(
          ([id, value]) => hasMoved(id, value) || Math.abs(value - recorded[id]) > 1e-8,
        );
        expect(wrong).toEqual([]);
        comparisons += Object.keys(values).filter((id) => id in shown[i]).length;
      });
      shown = now;
      addedTo.clear();
      for (const { unsaved, unseen } of all) {
        unsaved.fill(0);
        unseen.clear();
      }
    }
    const take = () => all.splice(random.below(all.length), 1)[0];
    const steps = {
      add() {
        const member = random.pick(all);
        for (const id of ids.filter(() => random.next() < 0.3)) {
          const value = random.pick([0.1, 0.7, 0.2, 0.3, 1 / 3, 1e-6]) * (1 + random.below(5));
          member.instruments[0].add(value, { id });
          member.instruments[1].record(value, { id });
          recorded[id] += value;
          addedTo.add(String(id));
          member.unsaved[id] += value;
          member.unseen.add(id);
        }
      },
      remove() {
        const member = random.pick(all);
        const id = random.pick(ids);
        for (const instrument of member.instruments) instrument.remove({ id });
        member.unseen.delete(id);
      },
      clear() {
        const member = random.pick(all);
        for (const instrument of member.instruments) instrument.clear();
        member.unseen.clear();
      },
      wait: () => clocks.pass(0.6 * HOUR),
      scrape: () => scrape(),
      async join() {
        if (all.length >= 5) return;
        all.push(await join());
        await scrape([]);
      },
      async leave() {
        if (all.length < 2) return;
        const { provider, unseen } = take();
        await provider.shutdown();
        await scrape([...unseen]);
      },
      /** Leaves what a kill leaves: a dead socket, and the snapshot that the last scrape asked for. */
      async kill() {
        if (all.length < 2) return;
        const { provider, file, unsaved } = take();
        const saved = readFileSync(file);
        await provider.shutdown();
        rmSync(file.replace(/snap$/, 'last'));
        writeFileSync(file, saved);
        unsaved.forEach((value, id) => (recorded[id] -= value));
      },
    };

    all.push(await join());
    const { add, join: hire, ...others } = steps;
    for (let i = 0; i < 100; i++)
      await random.pick([add, add, add, hire, hire, ...Object.values(others)])();
    await scrape();
    expect(comparisons).toBeGreaterThan(1500);
    expect(all.flatMap(({ problems }) => problems)).toEqual([]);
  },
);

describe('a removed total', () => {
  function churn(counter, from: number, count: number) {
    for (let id = from; id < from + count; id++) {
      counter.add(1, { id });
      counter.remove({ id });
    }
  }

  test.each(['another member', 'the archive', 'its own member'])(
    'holds through any number of later removals while %s shows the series',
    async (shower) => {
      const [first, second] = await members(2);
      const counter = first.meter.createCounter('m');
      counter.add(10.5, { id: -1 });
      counter.remove({ id: -1 });
      (shower === 'its own member' ? counter : second.meter.createCounter('m')).add(1, { id: -1 });
      if (shower === 'the archive') await second.provider.shutdown();
      const totals = [totalOf(await first.scrape(), 'm_total')];
      for (const count of [5000, 15_000]) {
        churn(counter, count, count);
        totals.push(totalOf(await first.scrape(), 'm_total'));
      }
      expect([totals, first.problems]).toEqual([
        [11.5, 11.5, 11.5],
        [expect.stringMatching(/"m": series were removed faster/)],
      ]);
    },
  );

  test('holds through thousands of expiries, and when its member leaves', async () => {
    const clocks = movableClocks();
    const directory = temporaryFolder();
    const stays = await localMember(directory);
    const leaves = await localMember(directory, {}, { seriesTtlMillis: HOUR });
    for (const { meter } of [stays, leaves]) meter.createCounter('m').add(10, { id: 'a' });
    for (const round of range(4)) {
      for (const id of range(1900)) leaves.meter.createCounter('m').add(1, { round, id });
      await stays.scrape();
      clocks.pass(2 * HOUR);
      expect(totalOf(await stays.scrape(), 'm_total')).toBe(20);
    }
    await leaves.provider.shutdown();
    await stays.scrape();
    expect([totalOf(await stays.scrape(), 'm_total'), stays.problems]).toEqual([20, []]);
  });

  test('that nobody shows is forgotten, with or without scrapes', async () => {
    const { 0: member, directory } = await members(1, NO_TIMER);
    const size = () => statSync(filesEnding(directory, '.snap')[0]).size;
    const counter = member.meter.createCounter('m');
    churn(counter, 100_000, 2000);
    await member.scrape();
    const oneGeneration = size();
    churn(counter, 200_000, 45_000);
    await member.scrape();
    expect(size()).toBeLessThan(2.5 * oneGeneration);
  });

  test('with long labels is forgotten sooner', async () => {
    const { 0: member, directory } = await members(1, NO_TIMER);
    const counter = member.meter.createCounter('m');
    for (const id of range(2000)) {
      const attributes = { text: `${id}`.padEnd(16_000, 'x') };
      counter.add(1, attributes);
      counter.remove(attributes);
    }
    await member.scrape();
    expect(statSync(filesEnding(directory, '.snap')[0]).size).toBeLessThan(18e6);
  });

  test('of an observable counter holds too, and does not count twice when it returns', async () => {
    const [steady, shifting] = await members(2);
    let observed: [id: string, value: number][] = [['a', 10]];
    steady.meter.createObservableCounter('m', {
      callback: (result) => result.observe(1, { id: 'a' }),
    });
    shifting.meter.createObservableCounter('m', {
      callback: (result) => observed.forEach(([id, value]) => result.observe(value, { id })),
    });
    const totals = [];
    const others = range(3).map((round) => range(1900).map((id) => [`${round}.${id}`, 1]));
    for (observed of [observed, ...others, [], [['a', 12]]] as (typeof observed)[])
      totals.push(totalOf(await steady.scrape(), 'm_total', { id: 'a' }));
    expect(totals).toEqual([11, 11, 11, 11, 11, 13]);
  });

  test('counts across versions of a scope that scrapes do not show', async () => {
    const [old, fresh] = await members(2);
    const counter = old.provider.getMeter('app', '1').createCounter('m') as any;
    counter.add(10);
    fresh.provider.getMeter('app', '2').createCounter('m').add(1);
    await fresh.scrape();
    counter.clear();
    expect(totalOf(await fresh.scrape(), 'm_total')).toBe(11);
  });
});

test('an archived version that a member still runs outlasts any number of later ones', async () => {
  const options = { withoutScopeInfo: false };
  const { 0: stays, directory } = await members(1, options);
  stays.provider.getMeter('app', '1').createCounter('m').add(1);
  for (const version of '123456') {
    const { provider } = await localMember(directory, options);
    provider.getMeter('app', version).createCounter('m').add(10);
    await provider.shutdown();
    await stays.scrape();
  }
  expect(totalOf(await stays.scrape(), 'm_total', { otel_scope_version: '1' })).toBe(11);
});

describe('sharedCounters', () => {
  const observe = (meter, total: () => number) =>
    meter.createObservableCounter('db.rows', { callback: (result) => result.observe(total()) });
  const SHARED = { sharedCounters: ['db.rows'] };

  test('shows the largest among live members, through restarts and resets', async () => {
    const all = await members(3, SHARED);
    let rows = 100;
    all.forEach(({ meter }, lag) => observe(meter, () => rows - lag));
    all[0].meter.createCounter('jobs').add(1);
    const shown = async () => valuesBy('worker', await all[2].scrape(), 'db_rows_total');
    expect(await shown()).toEqual({ none: 100 });
    await all[0].provider.shutdown();
    rows = 200;
    expect([await shown(), await shown()]).toEqual([{ none: 199 }, { none: 199 }]);
    observe((await localMember(all.directory, SHARED)).meter, () => rows);
    expect(await shown()).toEqual({ none: 200 });
    rows = 5;
    expect(await shown()).toEqual({ none: 5 });
    await all[1].provider.shutdown();
    expect([await shown(), await shown()]).toEqual([{ none: 5 }, { none: 5 }]);
  });

  test.each(['throws', 'stops observing', 'leaves'])(
    'holds when the member that is ahead %s',
    async (event) => {
      const [behind, ahead, third] = await members(3, SHARED);
      let rows = 1_000_000;
      let hasHappened = false;
      observe(behind.meter, () => rows);
      ahead.meter.createObservableCounter('db.rows').addCallback((result) => {
        if (!hasHappened) result.observe(1_000_005);
        else if (event === 'throws') throw new Error('the pool is closed');
      });
      const shown = async ({ scrape }) => totalOf(await scrape(), 'db_rows_total');
      const totals = [await shown(ahead)];
      if (event === 'leaves') await ahead.provider.shutdown();
      hasHappened = true;
      totals.push(await shown(behind), await shown(third));
      await ahead.provider.shutdown();
      totals.push(await shown(third), await shown(behind));
      expect(totals).toEqual(Array(5).fill(1_000_005));
      rows = 7;
      expect(await shown(third)).toBe(7);
    },
  );

  test('leaves out what was archived before the option was given', async () => {
    const { 0: old, 1: archiver, directory } = await members(2);
    observe(old.meter, () => 100);
    await old.provider.shutdown();
    await archiver.scrape();
    const fresh = await localMember(directory, SHARED);
    observe(fresh.meter, () => 70);
    expect(totalOf(await fresh.scrape(), 'db_rows_total')).toBe(70);
  });

  test.each(['rows', [''], [1]])('refuses %j', async (sharedCounters) => {
    const directory = `${temporaryFolder()}/unmade`;
    await expect(localMember(directory, { sharedCounters })).rejects.toThrow(
      'sharedCounters must be',
    );
    expect(existsSync(directory)).toBe(false);
  });
});

describe('the archive’s room', () => {
  async function generation(directory: string, name: string, count: number, options = {}) {
    const all = [];
    for (const member of range(count)) {
      all.push(await localMember(directory, NO_TIMER, options));
      for (const id of range(1500))
        all[member].meter.createCounter('m').add(1, { name, member, id });
    }
    return all;
  }
  const overflowIn = (body: string) => totalOf(body, 'm_total', { otel_metric_overflow: 'true' });

  test('holds what members held together, and folding beyond it is reported once', async () => {
    const { 0: stays, directory } = await members(1);
    for (const { provider } of await generation(directory, 'old', 4)) {
      await provider.shutdown();
      await stays.scrape();
    }
    let body = await stays.scrape();
    expect([totalOf(body, 'm_total'), overflowIn(body), stays.problems]).toEqual([
      6000,
      undefined,
      [],
    ]);

    await (await generation(directory, 'new', 1))[0].provider.shutdown();
    for (let scrapes = 0; scrapes < 3; scrapes++) body = await stays.scrape();
    expect([totalOf(body, 'm_total'), overflowIn(body)]).toEqual([7500, 1500]);
    expect(stays.problems).toEqual([expect.stringMatching(/archive has no more room .* "m"/)]);
    expect(totalOf(body, 'meterline_errors_total')).toBe(1);
  });

  test('is bounded in bytes too', async () => {
    const { 0: stays, directory } = await members(1);
    const filler = 'x'.repeat(16_000);
    for (const run of range(6)) {
      const { meter, provider } = await localMember(directory);
      for (const id of range(40))
        meter
          .createCounter('m')
          .add(1, { run, id, ...Object.fromEntries(range(10).map((key) => [`k${key}`, filler])) });
      await provider.shutdown();
    }
    await stays.peek('m_total');
    expect([await stays.peek('m_total'), stays.problems]).toEqual([
      240,
      [expect.stringContaining('no more room')],
    ]);
  });
});

describe('an observable counter that adds several totals', () => {
  const dropping = [
    { instrumentName: 'm', attributesProcessors: [createDenyListAttributesProcessor(['id'])] },
  ];

  test.each([
    ['through a view', { views: dropping }],
    ['in its overflow series', { cardinalityLimit: 1 }],
  ])('%s counts each once, as they vanish, return and restart', async (_, options) => {
    const [member] = await members(1, {}, options);
    let totals = {};
    member.meter.createObservableCounter('m', {
      callback: (result) =>
        Object.entries(totals).forEach(([id, total]) => result.observe(total, { id })),
    });
    const shown: number[] = [];
    for (totals of [
      { a: 5 },
      { a: 5, b: 1000, c: 1 },
      { a: 5, b: 1000 },
      { a: 6, b: 1000, c: 1 },
      { a: 6, b: 1010 },
      { a: 6, b: 3, c: 2 },
      { a: 6, b: 4, c: 2 },
    ])
      shown.push(totalOf(await member.scrape(), 'm_total'));
    expect(shown).toEqual([5, 1006, 1006, 1007, 1017, 1021, 1022]);
  });
});

test('an observed total counts once when its attribute changes from a number to text', async () => {
  const [member] = await members(1);
  let shard: unknown;
  member.meter
    .createObservableCounter('m')
    .addCallback((result) => result.observe(1000, { shard }));
  const shown = [];
  for (shard of [1, '1', 1]) shown.push(totalOf(await member.scrape(), 'm_total'));
  expect(shown).toEqual([1000, 1000, 1000]);
});

test('the last good totals are archived when a callback throws during shutdown', async () => {
  const [stays, leaves] = await members(2);
  let pool = { reads: 1000 };
  leaves.meter.createObservableCounter('m').addCallback((result) => result.observe(pool.reads));
  await stays.scrape();
  pool = undefined;
  await leaves.provider.shutdown();
  const shown = async () => totalOf(await stays.scrape(), 'm_total');
  expect([await shown(), await shown()]).toEqual([1000, 1000]);
});
