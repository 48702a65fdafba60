// No recording call and no background work holds the event loop for a disk.
import { execFileSync } from 'node:child_process';
import fs, { existsSync, readFileSync, utimesSync, writeFileSync } from 'node:fs';
import { connect } from 'node:net';
import { join } from 'node:path';
import { ClusterExporter } from 'meterline/cluster';
import { TextfileExporter } from 'meterline/push';
import { onCleanup, temporaryFolder } from '../support/cleanup';
import { totalOf } from '../support/samples';
import { providerWith } from '../support/setup';
import { deferred, eventually, sleep } from '../support/waiting';
import { HOUR, movableClocks } from './clock';
import { filesEnding, localMember, members, remoteMember } from './members';

const NO_TIMER = { saveIntervalMillis: 1e9 };
/** The test's own reading is not watched. */
const real = { ...fs };

/** Lists each call of a synchronous fs function on a path in one of `folders`. */
function watchBlockingCalls(...folders: string[]) {
  const calls = new Set<string>();
  for (const name of Object.keys(fs).filter((one) => one.endsWith('Sync') && fs[one])) {
    const spy = jest.spyOn(fs as any, name).mockImplementation((...args) => {
      if (folders.some((folder) => String(args[0]).startsWith(folder))) calls.add(name);
      return real[name](...args);
    });
    onCleanup(() => spy.mockRestore());
  }
  return calls;
}

/** Holds up the next call of an asynchronous fs function, as a full thread pool would. */
function holdNext(name: 'open' | 'rename') {
  const [reached, released, ended] = [deferred(), deferred(), deferred()];
  const original: any = fs.promises[name];
  const spy = jest.spyOn(fs.promises, name).mockImplementationOnce(async (...args) => {
    reached.resolve();
    await released.promise;
    return original(...args).finally(ended.resolve);
  });
  onCleanup(() => (released.resolve(), spy.mockRestore()));
  return { spy, reached: reached.promise, release: () => (released.resolve(), ended.promise) };
}

function churn(counter, from: number, count: number) {
  for (let id = from; id < from + count; id++) {
    counter.add(1, { id });
    counter.remove({ id });
  }
}

const saved = (file: string, text: string) =>
  eventually(async () =>
    expect((await fs.promises.readFile(file, 'latin1')).includes(text)).toBe(true),
  );

describe('no synchronous file call is made', () => {
  test('by recording calls, timed saves, sweeps or a timed textfile', async () => {
    const [directory, folder] = [temporaryFolder(), temporaryFolder()];
    const textfile = join(folder, 'job.prom');
    const exporter = new ClusterExporter({ directory, saveIntervalMillis: 5 });
    const { meter, problems } = providerWith({
      seriesTtlMillis: 1,
      readers: [exporter, new TextfileExporter({ path: textfile, intervalMillis: 5 })],
    });
    await exporter.text();
    const [snapshot] = filesEnding(directory, '.snap');
    const calls = watchBlockingCalls(directory, folder);

    for (const round of [1, 2, 3]) {
      const [counter, histogram] = [meter.createCounter('c'), meter.createHistogram('h')];
      churn(counter, round * 100_000, 13_000);
      for (let id = 0; id < 13_000; id++) {
        histogram.record(1, { round, id });
        if (id % 1000 === 0) histogram.clear();
      }
      meter.createUpDownCounter('u').add(1);
      meter.createGauge(`round${round}`).record(1);
      meter.createObservableGauge(`seen${round}`, { callback: (result) => result.observe(1) });
      await saved(snapshot, `round${round}`);
      await saved(textfile, `seen${round}`);
    }
    // With nothing new, a save only compares the file and touches it.
    real.utimesSync(snapshot, 0, 0);
    await eventually(() => expect(real.statSync(snapshot).mtimeMs).toBeGreaterThan(0));
    const dropped = expect.stringContaining('removed faster than the cluster could save');
    expect([[...calls], problems]).toEqual([[], [dropped, dropped]]);
  });

  test('by the timer when it runs the callbacks for the explorer', async () => {
    const { 0: member, directory } = await members(1, { saveIntervalMillis: 5 });
    let round = 0;
    member.meter.createObservableCounter('o', {
      callback(result) {
        for (let id = 0; id < 1900; id++) result.observe(1, { id: `r${round}.${id}`.padEnd(99) });
      },
    });
    await member.scrape();
    movableClocks().pass(HOUR);
    const [snapshot] = filesEnding(directory, '.snap');
    const calls = watchBlockingCalls(directory);
    for (round = 1; round <= 4; round++) {
      // A request to save for a peek, as another member sends it.
      const socket = connect(snapshot.replace(/snap$/, 'sock'));
      await new Promise((resolve) => socket.end('1000?').resume().on('close', resolve));
      await saved(snapshot, `r${round}.0`);
    }
    expect([[...calls], member.problems]).toEqual([[], []]);
  });

  test('by joining and archiving, except to name the socket', async () => {
    const { 0: left, directory } = await members(1);
    left.meter.createCounter('m').add(7);
    await left.provider.shutdown();
    const abandoned = join(directory, `${'0'.repeat(16)}.tmp`);
    writeFileSync(abandoned, '');
    utimesSync(abandoned, 0, 0);
    const exporter = new ClusterExporter({ directory, saveIntervalMillis: 5 });
    const calls = watchBlockingCalls(directory);
    providerWith({ readers: [exporter] });
    const endings = () => real.readdirSync(directory).map((name) => name.split('.')[1]);
    await eventually(() => expect(endings().sort()).toEqual(['1', 'snap', 'sock', 'w0']));
    expect([...calls]).toEqual(['renameSync']);
    expect(totalOf(await exporter.text(), 'm_total')).toBe(7);
  });
});

test('a process goes on, and is scraped, while its timed save hangs on a FIFO', async () => {
  const directory = temporaryFolder();
  const member = await remoteMember('worker', { directory, saveIntervalMillis: 5 });
  await member.scrape();
  const draft = filesEnding(directory, '.snap')[0].replace(/snap$/, 'tmp');
  await eventually(() => execFileSync('mkfifo', [draft], { stdio: 'ignore' }));
  // More than a pipe holds, so the save hangs in its write once this end has had the first byte.
  const pipe = fs.openSync(draft, fs.constants.O_RDONLY | fs.constants.O_NONBLOCK);
  onCleanup(() => fs.closeSync(pipe));
  void member.tell('addLarge');
  await eventually(() => expect(fs.readSync(pipe, Buffer.alloc(1))).toBe(1));

  const other = await localMember(directory, NO_TIMER);
  for (let round = 1; round <= 3; round++) {
    await member.tell('add', 1);
    for (const { scrape } of [member, other])
      expect(totalOf(await scrape(), 'jobs_total')).toBe(round);
  }
  expect([fs.statSync(draft).isFIFO(), await member.tell('problems')]).toEqual([true, []]);
}, 20_000);

describe.each(['open', 'rename'] as const)('a timed save that is held up at %s', (call) => {
  async function heldUp() {
    const { 0: member, directory } = await members(1, { saveIntervalMillis: 5 });
    const held = holdNext(call);
    const counter = member.meter.createCounter('m');
    counter.add(1);
    await held.reached;
    counter.add(1);
    return { ...member, directory, held, file: filesEnding(directory, '.snap')[0] };
  }

  test('is the only one, and does not replace what a scrape has saved since', async () => {
    const { held, file, scrape, problems } = await heldUp();
    await sleep(50);
    expect(held.spy).toHaveBeenCalledTimes(1);
    expect(totalOf(await scrape(), 'm_total')).toBe(2);
    const shown = readFileSync(file);
    const next = holdNext('rename');
    await held.release();
    // The scrape's duration is a change, so another timed save follows.
    await Promise.race([next.reached, sleep(200)]);
    expect([readFileSync(file).equals(shown), problems]).toEqual([true, []]);
  }, 20_000);

  test('does not bring back a member that has left and been archived', async () => {
    const { held, file, provider, directory, problems } = await heldUp();
    await provider.shutdown();
    const other = await localMember(directory, NO_TIMER);
    await held.release();
    await eventually(() => expect(filesEnding(directory, '.tmp')).toEqual([]));
    expect([existsSync(file), totalOf(await other.scrape(), 'm_total'), problems]).toEqual([
      false,
      2,
      [],
    ]);
  }, 20_000);
});

describe('a burst of removals', () => {
  test('reads no file, and keeps a total that was shown while its series was live', async () => {
    const { 0: first, 1: second, directory } = await members(2, NO_TIMER);
    const counter = first.meter.createCounter('m');
    counter.add(10, { id: -1 });
    second.meter.createCounter('m').add(1, { id: -1 });
    expect(totalOf(await second.scrape(), 'm_total')).toBe(11);
    const calls = watchBlockingCalls(directory);
    counter.remove({ id: -1 });
    churn(counter, 0, 30_000);
    expect([...calls]).toEqual([]);
    expect(totalOf(await second.scrape(), 'm_total')).toBe(11);
  });

  test('holds a bounded number of totals when no sweep can run', async () => {
    const directory = temporaryFolder();
    const member = await remoteMember('worker', { directory, ...NO_TIMER });
    await member.scrape();
    await member.tell('churnAndExit', 100_000);
    await member.exited;
    // A total takes about 40 bytes, and at most six generations of 2001 are held.
    expect(fs.statSync(filesEnding(directory, '.last')[0]).size).toBeLessThan(12_006 * 60);
  });

  test('of observed series is forgotten too, once no member shows them', async () => {
    const { 0: member, directory } = await members(1, NO_TIMER);
    let round = 0;
    member.meter.createObservableCounter('o', {
      callback(result) {
        for (let id = 0; id < 1900; id++) result.observe(1, { id: `${round}.${id}` });
      },
    });
    const sizes: number[] = [];
    for (round = 10; round < 22; round++) {
      await member.scrape();
      sizes.push(fs.statSync(filesEnding(directory, '.snap')[0]).size);
    }
    expect(sizes.at(-1)).toBeLessThan(4 * sizes[0]);
  });

  test('is swept ahead of the timer, so that a total that was never saved counts', async () => {
    const { 0: first, 1: second, directory } = await members(2, NO_TIMER);
    second.meter.createCounter('m').add(1, { id: -1 });
    await second.scrape();
    const counter = first.meter.createCounter('m');
    first.meter.createGauge('early').record(1);
    churn(counter, -1, 9000);
    const hasSaved = (file: string) => readFileSync(file, 'latin1').includes('early');
    await eventually(() => expect(filesEnding(directory, '.snap').some(hasSaved)).toBe(true), 5000);
    churn(counter, 10_000, 30_000);
    expect(totalOf(await second.scrape(), 'm_total')).toBe(2);
  });
});
