// Observed totals under every reader, against a model that adds up what each source has counted.
import { createDenyListAttributesProcessor } from 'meterline';
import { HOUR, movableClocks } from '../cluster/clock';
import { localMember } from '../cluster/members';
import { temporaryFolder } from '../support/cleanup';
import { seededRandom } from '../support/random';
import { samplesOf, totalOf } from '../support/samples';
import { DELTA, withExporter, withReader } from '../support/setup';

const NO_TIMER = { saveIntervalMillis: 1e9 };
const range = (count: number) => Array.from({ length: count }, (_, i) => i);
const dropConn = [createDenyListAttributesProcessor(['conn'])];
const joining = [{ instrumentName: 'm', description: 'Both.', attributesProcessors: dropConn }];

type Totals = Record<string, number>;
const groupOf = (labels) => String(labels.group ?? 'overflow');
const inScrape = (body: string): Totals =>
  Object.fromEntries(
    samplesOf(body, 'm_total').map(({ labels, value }) => [groupOf(labels), value]),
  );
const sumOf = (totals: Totals) => Object.values(totals).reduce((a, b) => a + b, 0);

/** Each returns a meter, and a function that collects the running total of each series. */
const READERS = {
  async scrape(options) {
    const { meter, exporter } = withExporter({}, options);
    return { meter, read: async () => inScrape(await exporter.text()) };
  },
  async cumulative(options, readerOptions?) {
    const { meter, series } = withReader(options, readerOptions);
    const read = async (): Promise<Totals> => {
      const totals = {};
      for (const [attributes, value] of await series('m'))
        totals[groupOf(attributes)] = (totals[groupOf(attributes)] ?? 0) + value;
      return totals;
    };
    return { meter, read };
  },
  async delta(options) {
    const { meter, read } = await READERS.cumulative(options, DELTA);
    const totals: Totals = {};
    const addUp = async () => {
      for (const [key, delta] of Object.entries(await read()))
        totals[key] = (totals[key] ?? 0) + delta;
      return { ...totals };
    };
    return { meter, read: addUp };
  },
  async cluster(options, directory = temporaryFolder()) {
    const { meter, scrape, provider } = await localMember(directory, NO_TIMER, options);
    return { meter, provider, read: async () => inScrape(await scrape()) };
  },
};

describe.each(Object.keys(READERS))('under the reader "%s"', (name) => {
  test.each(['stops', 'throws'])('two joined counters hold when one %s', async (event) => {
    const { meter, read } = await READERS[name]({
      views: ['a', 'b'].map((instrumentName) => ({ instrumentName, name: 'm' })),
    });
    let isDown = false;
    meter.createObservableCounter('a').addCallback((result) => result.observe(1_000_000));
    meter.createObservableCounter('b').addCallback((result) => {
      if (!isDown) result.observe(5);
      else if (event === 'throws') throw new Error('down');
    });
    const shown = [];
    for (isDown of [false, true, false]) shown.push(sumOf(await read()));
    expect(shown).toEqual([1_000_005, 1_000_005, 1_000_005]);
  });

  test.each([
    ['a view', { views: [{ instrumentName: 'm', attributesProcessors: dropConn }] }],
    ['the limit', { cardinalityLimit: 1 }],
  ])('a sum made by %s holds while parts come and go without end', async (_, options) => {
    const { meter, read } = await READERS[name](options);
    let round = 0;
    meter.createObservableCounter('m').addCallback((result) => {
      result.observe(0, { group: 0, conn: 'first' });
      result.observe(1e9, { group: 1, conn: 'lasting' });
      for (const i of range(round < 5 ? 900 : 0))
        result.observe(1, { group: 1, conn: `${round}.${i}` });
    });
    const shown = [];
    for (round of range(6)) shown.push(sumOf(await read()) - 1e9);
    expect(shown).toEqual([900, 1800, 2700, 3600, 4500, 4500]);
  });

  test('a lower total from another callback is no restart while the last callback fails', async () => {
    const { meter, read } = await READERS[name]({});
    let total;
    meter.createObservableCounter('m').addCallback((result) => result.observe(10));
    meter.createObservableCounter('m').addCallback((result) => result.observe(total.valueOf()));
    const shown = [];
    for (total of [20, undefined, undefined, 21]) shown.push(sumOf(await read()));
    expect(shown).toEqual([20, 20, 20, 21]);
  });
});

test.each(['scrape', 'cumulative'])(
  'a series with one part shows just that part: %s',
  async (name) => {
    for (const options of [{}, { views: joining }]) {
      const { meter, read } = await READERS[name](options);
      let total: number;
      meter
        .createObservableCounter('m')
        .addCallback((result) => total && result.observe(total, { conn: 1 }));
      for (total of [0.1, 0.3, 1e9, 0.7, 0, 0.2, 0.2, 1.1]) expect(sumOf(await read())).toBe(total);
    }
  },
);

test('a scrape holds a sum of two spellings when one goes', async () => {
  const { meter, read } = await READERS.scrape({});
  let groups: unknown[];
  meter
    .createObservableCounter('m')
    .addCallback((result) =>
      groups.forEach((group) => result.observe(group === 1 ? 1000 : 5, { group })),
    );
  for (groups of [[1, '1'], [1], ['1'], ['1', 1]]) expect(await read()).toEqual({ 1: 1005 });
});

test('points count a part once when another spelling moves it to a new series', async () => {
  const { meter, read } = await READERS.cumulative({ views: joining });
  let group: unknown;
  meter.createObservableCounter('m').addCallback((result) => {
    result.observe(1000, { group: 1, conn: 'a' });
    result.observe(5, { group, conn: 'b' });
  });
  for (group of [1, '1', 1]) expect(await read()).toEqual({ 1: 1005 });
});

/** Two instruments with two callbacks each. `counted` has what each group's parts have counted. */
function randomSources(meter, random, counted: Totals, spellsGroups = true) {
  const callbacks = range(4).map((callback) => {
    const parts = range(4).map((i) => ({
      group: random.below(4),
      conn: 4 * (callback % 2) + i,
      value: 0,
      seen: 0,
      isThere: false,
      spell: Number as (value: number) => unknown,
    }));
    const state = { parts, throws: false };
    meter
      .createObservableCounter('m', { description: callback < 2 ? 'A' : 'B' })
      .addCallback((result) => {
        const there = parts.filter(({ isThere }) => isThere);
        for (const { value, group, conn, spell } of there)
          result.observe(value, { group: spellsGroups ? spell(group) : group, conn: spell(conn) });
        if (state.throws) throw new Error('down');
        for (const part of there) {
          const increase = part.value - (part.value < part.seen ? 0 : part.seen);
          counted[part.group] = (counted[part.group] ?? 0) + increase;
          part.seen = part.value;
        }
      });
    return state;
  });
  let isCalm = false;
  /** Returns the groups in which a part has restarted. */
  return (): string[] =>
    callbacks.flatMap((state, i) => {
      // In a calm round only values change, which takes a shorter path.
      if (i === 0) isCalm = random.next() < 0.4;
      state.throws = !isCalm && random.next() < 0.15;
      for (const part of state.parts) {
        if (!isCalm && random.next() < 0.25) part.isThere = !part.isThere;
        if (!isCalm && random.next() < 0.1) part.spell = random.pick([Number, String]);
        part.value = random.next() < 0.07 ? 1 : part.value + random.below(1000);
      }
      return state.parts.filter(({ value, seen }) => value < seen).map(({ group }) => `${group}`);
    });
}

describe.each([Infinity, 2])('with a limit of %d', (cardinalityLimit) => {
  const options = { views: joining, cardinalityLimit };
  const seeds = (count: number) => range(count).map((i) => i + 1);

  describe.each(Object.keys(READERS))('the reader "%s"', (name) => {
    test.each(seeds(name === 'cluster' ? 3 : 12))(
      'counts each increase once (seed %d)',
      async (seed) => {
        const counted: Totals = {};
        const { meter, read } = await READERS[name](options);
        // In points, 1 and '1' are two series.
        const step = randomSources(meter, seededRandom(seed), counted, name !== 'cumulative');
        // As Prometheus adds it up: a series that falls has restarted.
        const [last, increases]: Totals[] = [{}, {}];
        for (let round = 0; round < 40; round++) {
          const restarted = step();
          for (const [key, value] of Object.entries(await read())) {
            const hasFallen = value < last[key];
            if (hasFallen && key !== 'overflow') expect(restarted).toContain(key);
            if (hasFallen)
              expect([name, restarted.length > 0]).toEqual([
                expect.stringMatching(/scrape|cumulative/),
                true,
              ]);
            increases[key] = (increases[key] ?? 0) + value - (hasFallen ? 0 : (last[key] ?? 0));
            last[key] = value;
          }
          if (cardinalityLimit === Infinity) expect(increases).toEqual(counted);
          else expect(sumOf(increases)).toBe(sumOf(counted));
        }
      },
    );
  });

  test.each(seeds(3))(
    'members that join and leave count each increase once (seed %d)',
    async (seed) => {
      const random = seededRandom(seed);
      const directory = temporaryFolder();
      const [counted, last]: Totals[] = [{}, {}];
      const all = [];
      for (let round = 0; round < 30; round++) {
        for (const { step } of all) step();
        if (all.length === 0 || (all.length < 3 && random.next() < 0.4)) {
          // The archive has room for every group, so it folds none.
          const views = options.views.map((view) => ({
            ...view,
            aggregationCardinalityLimit: all.length > 0 ? cardinalityLimit : 9,
          }));
          const member = await READERS.cluster({ views }, directory);
          all.push({ ...member, step: randomSources(member.meter, random, counted) });
        } else if (all.length > 1 && random.next() < 0.4)
          await all.splice(1 + random.below(all.length - 1), 1)[0].provider.shutdown();
        const shown: Totals = await random.pick(all).read();
        expect(Object.keys(shown).filter((key) => shown[key] < last[key])).toEqual([]);
        Object.assign(last, shown);
        if (cardinalityLimit === Infinity) expect(last).toEqual(counted);
        else expect(sumOf(last)).toBe(sumOf(counted));
      }
    },
  );
});

test.each([1, 2, 3, 4])(
  'a shared counter shows the most that a member has seen since a reset (seed %d)',
  async (seed) => {
    const random = seededRandom(seed);
    const clocks = movableClocks();
    const directory = temporaryFolder();
    const all = [];
    let total = 1e6;
    let highest = 0;
    for (let round = 0; round < 40; round++) {
      clocks.pass(HOUR / 60);
      const isReset = round % 10 === 9;
      total = isReset ? total / 4 : total + random.below(20);
      if (isReset) highest = 0;
      for (const { state } of all)
        state.mode = isReset ? 'reads' : random.pick(['reads', 'caches', 'throws', 'skips']);
      if (all.length === 0 || (all.length < 3 && random.next() < 0.4)) {
        const member = await localMember(directory, { ...NO_TIMER, sharedCounters: ['m'] });
        const state = { mode: 'reads', value: 0 };
        member.meter.createObservableCounter('m').addCallback((result) => {
          if (state.mode === 'throws') throw new Error('down');
          if (state.mode === 'skips') return;
          if (state.mode === 'reads') state.value = total;
          highest = Math.max(highest, state.value);
          result.observe(state.value);
        });
        all.push({ ...member, state });
      } else if (all.length > 1 && !isReset && random.next() < 0.4)
        await all.splice(random.below(all.length), 1)[0].provider.shutdown();
      const shown = totalOf(await random.pick(all).scrape(), 'm_total');
      if (shown !== undefined || all.some(({ state }) => /reads|caches/.test(state.mode)))
        expect(shown).toBe(highest);
    }
  },
);
