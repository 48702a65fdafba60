// What members ask of the disk, the thread pool and the event loop, and what they leave behind.
import { execFileSync } from 'node:child_process';
import {
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { performance } from 'node:perf_hooks';
import { onCleanup, temporaryFolder } from '../support/cleanup';
import { startNode } from '../support/processes';
import { totalOf } from '../support/samples';
import { eventually } from '../support/waiting';
import { HOUR, movableClocks } from './clock';
import { filesEnding, localMember, members, remoteMember, valuesBy } from './members';

test('a scrape needs no thread of the pool in any member, even to join and archive', async () => {
  const [directory, fifo] = [temporaryFolder(), join(temporaryFolder(), 'fifo')];
  execFileSync('mkfifo', [fifo]);
  const all = await Promise.all([0, 1, 2].map(() => remoteMember('worker', { directory })));
  for (const member of all) await member.tell('fillPool', fifo);
  for (const socket of filesEnding(directory, '.sock')) rmSync(socket);
  for (const member of all) await member.scrape();
  for (let round = 1; round <= 10; round++) {
    for (const member of all) await member.tell('add', 1);
    expect(totalOf(await all[0].scrape(), 'jobs_total')).toBe(3 * round);
  }
  await all[2].tell('shutdown');
  const body = await all[0].scrape();
  expect([totalOf(body, 'jobs_total'), filesEnding(directory, '.last')]).toEqual([30, []]);
});

test('a scrape waits for only a few turns of the event loop, however many members there are', async () => {
  const all = await members(8);
  for (const { meter } of all) meter.createCounter('m').add(1);
  // While the clock stands still no slice of time ends, so every turn is one that is waited for.
  const now = performance.now();
  performance.now = () => now;
  onCleanup(() => delete (performance as any).now);
  await new Promise(setImmediate);
  let turns = 0;
  let counting = setImmediate(function count() {
    turns++;
    counting = setImmediate(count);
  });
  const body = await all[0].scrape().finally(() => clearImmediate(counting));
  expect(totalOf(body, 'm_total')).toBe(8);
  expect(turns).toBeLessThanOrEqual(4);
});

describe('a snapshot', () => {
  /** Waits for the file's time to be made fresh, and tells whether that was by rewriting. */
  async function isRewritten(file: string) {
    const before = statSync(file);
    utimesSync(file, 0, 0);
    await eventually(() => expect(statSync(file).mtimeMs).toBeGreaterThan(Date.now() - 60_000));
    const after = statSync(file);
    return after.ino !== before.ino || after.birthtimeMs !== before.birthtimeMs;
  }

  test('is only touched while nothing changes, and is mended if it is damaged or deleted', async () => {
    const { 0: idle, directory } = await members(
      1,
      { saveIntervalMillis: 10 },
      { seriesTtlMillis: 1e7 },
    );
    const [file] = filesEnding(directory, '.snap');
    idle.meter.createCounter('m').add(1);
    idle.meter.createObservableCounter('o', { callback: (result) => result.observe(1) });
    await idle.scrape();
    const saved = readFileSync(file);
    expect([await isRewritten(file), await isRewritten(file)]).toEqual([false, false]);
    for (const harm of [
      () => writeFileSync(file, Buffer.alloc(saved.length)),
      () => rmSync(file),
    ]) {
      harm();
      await eventually(() => expect(readFileSync(file).equals(saved)).toBe(true));
    }

    const other = await localMember(directory);
    const { ino } = statSync(file);
    await other.scrape();
    expect(statSync(file).ino).toBe(ino);
    idle.meter.createCounter('m').add(1);
    expect(totalOf(await other.scrape(), 'm_total')).toBe(2);
  });

  test('that is large is saved for peeks only by the timer, which then runs the callbacks', async () => {
    const directory = temporaryFolder();
    const [resting, ticking] = [
      await localMember(directory, { saveIntervalMillis: 1e9 }),
      await localMember(directory, { saveIntervalMillis: 50 }),
    ];
    let level = 1;
    for (const { meter } of [resting, ticking]) {
      for (let id = 0; id < 1500; id++) meter.createHistogram('h').record(1, { id });
      meter.createObservableUpDownCounter('level', { callback: (result) => result.observe(level) });
    }
    await resting.scrape();
    // Nothing scrapes any more.
    movableClocks().pass(HOUR);
    level = 10;
    await eventually(async () => expect(await resting.peek('level')).toBe(11));
    expect([await ticking.peek('level'), totalOf(await ticking.scrape(), 'level')]).toEqual([
      11, 20,
    ]);
  });
});

describe('worker labels', () => {
  const labelsIn = async ({ scrape }) => valuesBy('worker', await scrape(), 'g');

  test('stay with their members when a cleaner deletes the claims', async () => {
    const all = await members(2);
    for (const claim of ['.w0', '.w1']) rmSync(filesEnding(all.directory, claim)[0]);
    all.push(await localMember(all.directory));
    all.forEach(({ meter }, i) => meter.createGauge('g').record(i));
    expect(await labelsIn(all[2])).toEqual({ 0: 0, 1: 1, 2: 2 });
    expect(['.w0', '.w1', '.w2'].map((claim) => filesEnding(all.directory, claim).length)).toEqual([
      1, 1, 1,
    ]);
  });

  test('are distinct when it has deleted the snapshot too', async () => {
    const all = await members(1);
    for (const ending of ['.w0', '.snap']) rmSync(filesEnding(all.directory, ending)[0]);
    all.push(await localMember(all.directory));
    for (const { meter } of all) meter.createGauge('g').record(7);
    expect(await labelsIn(all[1])).toEqual({ 0: 7, 1: 7 });
  });
});

test('a foreign file, a rollout and a damaged file are not errors on every scrape', async () => {
  const { 0: old, 1: fresh, directory } = await members(2);
  mkdirSync(join(directory, 'lost+found'));
  old.meter.createHistogram('b', { advice: { explicitBucketBoundaries: [1] } }).record(1);
  fresh.meter.createHistogram('b').record(1);
  old.meter.createHistogram('t').record(1);
  fresh.meter.createGauge('t').record(1);
  async function errors() {
    for (const { scrape } of [old, old, old]) await scrape();
    return totalOf(await fresh.scrape(), 'meterline_errors_total');
  }
  expect([await errors(), old.problems.length]).toEqual([0, 3]);
  writeFileSync(join(directory, 'archive.3'), 'junk');
  await errors();
  expect([await errors(), await errors()]).toEqual([2, 2]);
});

describe('a crash loop leaves few files', () => {
  const joining = (directory: string) => `
    const { MeterProvider } = require('meterline');
    const { ClusterExporter } = require('meterline/cluster');
    const exporter = new ClusterExporter({ directory: ${JSON.stringify(directory)}, saveIntervalMillis: 1 });
    new MeterProvider({ readers: [exporter] }).getMeter('test').createCounter('jobs').add(1);`;

  test('if each member exits at once, and loses nothing', async () => {
    const directory = temporaryFolder();
    const script = `${joining(directory)} throw new Error('crash');`;
    let most = 0;
    for (let run = 0; run < 10; run++) {
      await startNode(['-e', script]).ended();
      most = Math.max(most, readdirSync(directory).length);
    }
    expect(most).toBeLessThanOrEqual(4);
    expect(totalOf(await (await localMember(directory)).scrape(), 'jobs_total')).toBe(10);
  });

  test('if each is killed within a few turns of the event loop', async () => {
    const directory = temporaryFolder();
    for (let run = 0; run < 16; run++) {
      const script = `${joining(directory)}
        (function turn(left) {
          if (left === 0) process.kill(process.pid, 'SIGKILL');
          setImmediate(turn, left - 1);
        })(${[1, 2, 3, 4, 6, 9, 14, 0][run % 8]});`;
      await startNode(['-e', script]).ended();
      expect(readdirSync(directory).length).toBeLessThanOrEqual(9);
    }
  });
});
