import { existsSync, rmSync, statSync, symlinkSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { MeterProvider } from 'meterline';
import { ClusterExporter } from 'meterline/cluster';
import { temporaryFolder } from '../support/cleanup';
import { totalOf } from '../support/samples';
import { deferred, eventually, sleep } from '../support/waiting';
import { HOUR, movableClocks } from './clock';
import { filesEnding, localMember, members, remoteMember } from './members';

const TTL = { seriesTtlMillis: HOUR };
const onLinux = process.platform === 'linux' ? test : test.skip;

describe('nothing expires unseen', () => {
  /** The totals of two scrapes, with more than the lifetime before each. */
  async function nextScrapes(clocks, { scrape }) {
    const totals = [];
    while (totals.length < 2) {
      clocks.pass(2 * HOUR);
      totals.push(totalOf(await scrape(), 'm_total'));
    }
    return totals;
  }

  test('through the timer’s saves', async () => {
    const clocks = movableClocks();
    const { 0: member, directory } = await members(1, { saveIntervalMillis: 5 }, TTL);
    member.meter.createCounter('m').add(1);
    const [file] = filesEnding(directory, '.snap');
    for (let saves = 0; saves < 4; saves++) {
      const { mtimeMs } = statSync(file);
      clocks.pass(2 * HOUR);
      await eventually(() => expect(statSync(file).mtimeMs).not.toBe(mtimeMs));
    }
    expect(await nextScrapes(clocks, member)).toEqual([1, undefined]);
  });

  test('through peeks, in any member or the archive', async () => {
    const clocks = movableClocks();
    const [serves, peer, leaves] = await members(3, {}, TTL);
    [serves, peer, leaves].forEach(({ meter }, id) => meter.createCounter('m').add(1, { id }));
    await leaves.provider.shutdown();
    for (let peeks = 0; peeks < 3; peeks++) {
      expect(await serves.peek('m_total')).toBe(3);
      clocks.pass(2 * HOUR);
    }
    expect(await nextScrapes(clocks, serves)).toEqual([3, undefined]);
  });

  test('when a newcomer archives its member', async () => {
    const clocks = movableClocks();
    const { 0: stays, 1: leaves, directory } = await members(2, {}, TTL);
    leaves.meter.createCounter('m').add(1);
    await leaves.provider.shutdown();
    await new MeterProvider({ readers: [new ClusterExporter({ directory })] }).shutdown();
    expect(filesEnding(directory, 'archive.1')).toHaveLength(1);
    expect(await nextScrapes(clocks, stays)).toEqual([1, undefined]);
  });

  test('when its member is frozen through a scrape', async () => {
    const [directory, release] = [temporaryFolder(), join(temporaryFolder(), 'release')];
    const frozen = await remoteMember('thread', {
      directory,
      saveIntervalMillis: 1e9,
      seriesTtlMillis: 1,
    });
    await frozen.scrape();
    const serves = await localMember(directory);
    await frozen.tell('add', 1);
    await frozen.tell('blockUntil', release);
    await eventually(() => expect(existsSync(`${release}.blocked`)).toBe(true));
    expect(totalOf(await serves.scrape(), 'jobs_total')).toBeUndefined();
    writeFileSync(release, '');
    await eventually(async () => expect(await serves.peek('jobs_total')).toBe(1));
    await sleep(5);
    expect(totalOf(await frozen.scrape(), 'jobs_total')).toBe(1);
  });

  test('when the member that asked goes away', async () => {
    const clocks = movableClocks();
    const { 0: slow, directory } = await members(1, {}, TTL);
    const serves = await localMember(directory);
    const [started, release] = [deferred(), deferred()];
    slow.meter.createCounter('m').add(1);
    slow.meter.createObservableGauge('g', { callback: () => (started.resolve(), release.promise) });
    const cutShort = serves.scrape();
    await started.promise;
    await serves.provider.shutdown({ timeoutMillis: 0 });
    await cutShort.catch(() => {});
    await sleep(20);
    release.resolve();
    await slow.peek('m_total');
    expect(await nextScrapes(clocks, slow)).toEqual([1, undefined]);
  });

  onLinux('when its member could not save', async () => {
    const clocks = movableClocks();
    const { 0: member, directory } = await members(1, {}, TTL);
    member.meter.createCounter('m').add(1);
    symlinkSync('/dev/full', filesEnding(directory, '.snap')[0].replace(/snap$/, 'tmp'));
    expect(totalOf(await member.scrape(), 'm_total')).toBeUndefined();
    expect(await nextScrapes(clocks, member)).toEqual([1, undefined]);
  });
});

describe('a step of the wall clock', () => {
  onLinux.each([2, -2])('by %d hours does not change the age of archived series', async (hours) => {
    const clocks = movableClocks();
    const [stays, first, second] = await members(3, {}, TTL);
    first.meter.createCounter('m').add(1);
    await first.provider.shutdown();
    await stays.scrape();
    clocks.stepWallClock(hours * HOUR);
    const totals = [totalOf(await stays.scrape(), 'm_total')];
    await second.provider.shutdown();
    for (const time of [0, 0.9, 0.2]) {
      clocks.pass(Math.round(time * HOUR));
      totals.push(totalOf(await stays.scrape(), 'm_total'));
    }
    expect(totals).toEqual([1, 1, 1, undefined]);
  });

  onLinux('does not make a member without a socket count as dead, and then twice', async () => {
    const clocks = movableClocks();
    const { 0: serves, 1: other, directory } = await members(2);
    other.meter.createCounter('m').add(1);
    await serves.scrape();
    for (const socket of filesEnding(directory, '.sock')) rmSync(socket);
    clocks.stepWallClock(2 * HOUR);
    const totals = [];
    for (const { scrape } of [serves, other, serves])
      totals.push(totalOf(await scrape(), 'm_total'));
    expect([totals, filesEnding(directory, 'archive.1')]).toEqual([[1, 1, 1], []]);
  });
});
