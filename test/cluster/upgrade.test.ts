// Members of earlier releases beside those of today.
import { chmodSync, rmSync } from 'node:fs';
import { temporaryFolder } from '../support/cleanup';
import { totalOf } from '../support/samples';
import { HOUR, movableClocks } from './clock';
import { filesEnding, localMember, valuesBy } from './members';
import { releasedMember } from './released';

test.each([['first'], ['second'], ['first', 'second']].map((list) => [list]))(
  'every release serves the same through a rolling upgrade and a rollback: %j',
  async (releases) => {
    const directory = temporaryFolder();
    chmodSync(directory, 0o755);
    const options = { seriesTtlMillis: HOUR };
    const starters = {
      old: () => releasedMember(directory, options, releases[started % releases.length]),
      new: () => localMember(directory, {}, options),
    };
    const running = [];
    let started = 0;
    for (const release of ['old', 'old', 'old', 'new', 'new', 'new', 'old', 'new', 'old', 'old']) {
      if (running.length === 3) await running.shift().provider.shutdown();
      const { meter } = running[running.push(await starters[release]()) - 1];
      started++;
      meter.createCounter('jobs').add(0.5, { id: 1 });
      meter.createCounter('jobs').remove({ id: 1 });
      meter.createCounter('jobs').add(0.5, { id: 1 });
      meter.createHistogram('size').record(2);
      meter
        .createObservableCounter('read')
        .addCallback((result) => [1, 2].forEach((id) => result.observe(0.5, { id })));
      meter.createUpDownCounter('open').add(1);
      meter.createGauge('level').record(1);
      for (const { scrape, problems } of running) {
        const body = await scrape();
        expect({
          totals: ['jobs_total', 'size_count', 'read_total', 'open'].map((name) =>
            totalOf(body, name),
          ),
          workers: Object.keys(valuesBy('worker', body, 'level')).length,
          members: valuesBy('state', body, 'meterline_cluster_members'),
          problems,
        }).toEqual({
          totals: [started, started, started, running.length],
          workers: running.length,
          members: { live: running.length, stale: 0 },
          problems: [],
        });
      }
    }
  },
);

test('a peek shows a released member’s last snapshot, and expires nothing in it', async () => {
  const clocks = movableClocks();
  const directory = temporaryFolder();
  const old = await releasedMember(directory, { seriesTtlMillis: HOUR });
  const fresh = await localMember(directory);
  old.meter.createCounter('m').add(1, { id: 'seen' });
  await fresh.scrape();
  old.meter.createCounter('m').add(10, { id: 'unseen' });
  for (let peeks = 0; peeks < 2; peeks++) {
    clocks.pass(2 * HOUR);
    expect(await fresh.peek('m_total')).toBe(1);
  }
  expect([valuesBy('id', await fresh.scrape(), 'm_total'), old.problems]).toEqual([
    { unseen: 10 },
    [],
  ]);
});

test('released members that have taken the same label are shown apart', async () => {
  const directory = temporaryFolder();
  const first = await releasedMember(directory);
  rmSync(filesEnding(directory, '.w0')[0]);
  const all = [first, await releasedMember(directory), await localMember(directory)];
  all.forEach(({ meter }, i) => meter.createGauge('g').record(i));
  expect(valuesBy('worker', await all[2].scrape(), 'g')).toEqual({ 0: 0, 2: 1, 1: 2 });
});

test.each(['first', 'second'])(
  'the %s release passes over the archived value of a shared counter',
  async (release) => {
    const directory = temporaryFolder();
    const shared = { sharedCounters: ['rows'] };
    const [leaves, stays] = [
      await localMember(directory, shared),
      await localMember(directory, shared),
    ];
    leaves.meter.createObservableCounter('rows').addCallback((result) => result.observe(105));
    await leaves.provider.shutdown();
    await stays.scrape();
    const old = await releasedMember(directory, {}, release, release === 'first' ? {} : shared);
    old.meter.createObservableCounter('rows').addCallback((result) => result.observe(100));
    const totals = [
      totalOf(await old.scrape(), 'rows_total'),
      totalOf(await stays.scrape(), 'rows_total'),
    ];
    expect([totals, old.problems, stays.problems]).toEqual([[100, 105], [], []]);
  },
);
