import { existsSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { temporaryFolder } from '../support/cleanup';
import { seededRandom } from '../support/random';
import { parseSamples, samplesOf, seriesKey, totalOf } from '../support/samples';
import { eventually, sleep } from '../support/waiting';
import { localMember, remoteMember } from './members';

const workersIn = (body: string) =>
  samplesOf(body, 'level')
    .map(({ labels }) => labels.worker)
    .sort();
const membersIn = (body: string) =>
  ['live', 'stale'].map((state) => totalOf(body, 'meterline_cluster_members', { state }));

describe.each(['worker', 'thread'] as const)('as %ss', (kind) => {
  async function twoCountingTen(options = {}) {
    const directory = temporaryFolder();
    const members = await Promise.all(
      [0, 1].map(() => remoteMember(kind, { directory, saveIntervalMillis: 1e6, ...options })),
    );
    for (const member of members) await member.tell('add', 10);
    await Promise.all(members.map((member) => member.scrape()));
    return { directory, first: members[0], second: members[1] };
  }

  test('a killed member’s totals stay, its gauges go, and its label is used again', async () => {
    const { directory, first, second } = await twoCountingTen();
    for (const body of [await first.scrape(), await second.scrape()]) {
      expect([
        totalOf(body, 'jobs_total'),
        totalOf(body, 'size_count'),
        totalOf(body, 'open'),
        workersIn(body),
        membersIn(body),
      ]).toEqual([20, 20, 2, ['0', '1'], [2, 0]]);
    }
    await second.kill();
    for (const body of [await first.scrape(), await first.scrape()]) {
      expect([
        totalOf(body, 'jobs_total'),
        totalOf(body, 'size_count'),
        totalOf(body, 'open'),
        workersIn(body).length,
        membersIn(body),
      ]).toEqual([20, 20, 1, 1, [1, 0]]);
    }
    const third = await remoteMember(kind, { directory });
    await third.tell('add', 1);
    const body = await third.scrape();
    expect([totalOf(body, 'jobs_total'), workersIn(body), await first.tell('problems')]).toEqual([
      21,
      ['0', '1'],
      [],
    ]);
  });

  test.each(['shutdown', 'exit', 'drain'])('leaving by %s loses nothing', async (way) => {
    const { first, second } = await twoCountingTen();
    await second.tell('add', 5);
    await second.tell(way);
    if (way !== 'shutdown') await second.exited;
    const body = await first.scrape();
    expect([totalOf(body, 'jobs_total'), membersIn(body)]).toEqual([25, [1, 0]]);
  });

  test('the timer saves what no scrape has asked for', async () => {
    const directory = temporaryFolder();
    const member = await remoteMember(kind, { directory, saveIntervalMillis: 20 });
    await member.tell('add', 10);
    await eventually(() =>
      expect(
        readFileSync(
          join(
            directory,
            readdirSync(directory).find((name) => name.endsWith('.snap'))!,
          ),
          'latin1',
        ),
      ).toContain('jobs'),
    );
    await member.kill();
    expect(totalOf(await (await localMember(directory)).scrape(), 'jobs_total')).toBe(10);
  });

  test('a blocked member is stale, not dead, and comes back', async () => {
    const { first, second } = await twoCountingTen();
    await second.tell('add', 5);
    const release = join(temporaryFolder(), 'release');
    await second.tell('blockUntil', release);
    await eventually(() => expect(existsSync(`${release}.blocked`)).toBe(true));
    const body = await first.scrape();
    expect([
      totalOf(body, 'jobs_total'),
      totalOf(body, 'open'),
      workersIn(body),
      membersIn(body),
    ]).toEqual([20, 2, ['0', '1'], [1, 1]]);
    writeFileSync(release, '');
    await second.tell('add', 0);
    const later = await first.scrape();
    expect([totalOf(later, 'jobs_total'), membersIn(later)]).toEqual([25, [2, 0]]);
  });
});

test('threads show the figures of their process once, and their own heaps each', async () => {
  const options = { directory: temporaryFolder(), withProcessFigures: true };
  const threads = [await remoteMember('thread', options)];
  await threads[0].scrape();
  const [other] = await Promise.all([
    remoteMember('worker', options),
    remoteMember('thread', options).then((thread) => threads.push(thread)),
  ]);
  await Promise.all([other.scrape(), threads[1].scrape()]);
  const counts = (body: string, ...names: string[]) =>
    names.flatMap((name) => [name, `shop_${name}`]).map((name) => samplesOf(body, name).length);
  const figures = ['process_cpu_seconds_total', 'process_resident_memory_bytes'];

  const body = await other.scrape();
  expect(counts(body, ...figures)).toEqual([2, 2, 2, 2]);
  expect(counts(body, 'nodejs_heap_size_used_bytes')).toEqual([3, 3]);
  expect(totalOf(body, 'subprocess_cpu_seconds_total')).toBe(3);
  await threads[0].kill();
  expect(counts(await threads[1].scrape(), ...figures)).toEqual([2, 2, 2, 2]);
});

test('a stopped process stays a member through more scrapes than its backlog holds', async () => {
  const directory = temporaryFolder();
  const frozen = await remoteMember('worker', { directory });
  await frozen.tell('add', 10);
  await frozen.scrape();
  frozen.signal('SIGSTOP');
  const { scrape } = await localMember(directory, { timeoutMillis: 1, maxConcurrentScrapes: 100 });
  for (let i = 0; i < 12; i++) {
    for (const body of await Promise.all(Array.from({ length: 50 }, scrape)))
      expect([totalOf(body, 'jobs_total'), totalOf(body, 'open')]).toEqual([10, 1]);
  }
  frozen.signal('SIGCONT');
  await frozen.tell('add', 1);
  expect(totalOf(await frozen.scrape(), 'jobs_total')).toBe(11);
});

test.each([1, 2])(
  'totals never fall or count twice while members are killed at random (seed %d)',
  async (seed) => {
    const random = seededRandom(seed);
    const [directory, ledgers] = [temporaryFolder(), temporaryFolder()];
    let started = 0;
    const hire = async () => {
      const ledger = join(ledgers, String(started++));
      const member = await remoteMember('worker', { directory, saveIntervalMillis: 30 });
      await member.tell('work', ledger);
      return member;
    };
    const recordedAtMost = () =>
      readdirSync(ledgers).reduce(
        (sum, name) => sum + Number(readFileSync(join(ledgers, name), 'utf8')),
        0,
      );
    const members = await Promise.all([hire(), hire(), hire(), hire()]);

    const highest = new Map<string, number>();
    let isRunning = true;
    let checked = 0;
    async function keepScraping() {
      while (isRunning) {
        // A scrape must show at least what those that ended before it began have shown.
        const floor = new Map(highest);
        const body = await random.pick(members).scrape();
        if (body === undefined) {
          await sleep(5);
          continue;
        }
        const samples = parseSamples(body);
        const shown = new Map(
          samples
            .filter(({ name }) => /^(jobs|size)_/.test(name))
            .map((sample) => [seriesKey(sample), sample.value]),
        );
        expect([...floor].filter(([key, value]) => !(shown.get(key)! >= value))).toEqual([]);
        const jobs = samples.filter(({ name }) => name === 'jobs_total');
        expect(jobs.reduce((sum, { value }) => sum + value, 0)).toBeLessThanOrEqual(
          recordedAtMost(),
        );
        for (const [key, value] of shown) highest.set(key, Math.max(value, highest.get(key) ?? 0));
        checked++;
      }
    }
    // Two places are worked on at once, so that members also die while others join and archive.
    async function keepKilling(places: number[]) {
      for (let kills = 0; kills < 10 && isRunning; kills++) {
        await sleep(random.below(150));
        const victim = random.pick(places);
        await (random.next() < 0.2 ? members[victim].tell('exit') : members[victim].kill());
        members[victim] = await hire();
      }
    }
    const killAll = () => Promise.all([keepKilling([0, 1]), keepKilling([2, 3])]);
    await Promise.all(
      [keepScraping, keepScraping, keepScraping, killAll].map((task) =>
        task().finally(() => (isRunning = false)),
      ),
    );
    expect(checked).toBeGreaterThan(20);
    expect(highest.size).toBeGreaterThan(50);
    expect((await Promise.all(members.map((member) => member.tell('problems')))).flat()).toEqual(
      [],
    );
  },
);
