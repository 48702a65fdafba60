import { readdirSync, readFileSync } from 'node:fs';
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
    await second.tell('block', 5000);
    await sleep(50);
    const body = await first.scrape();
    expect([
      totalOf(body, 'jobs_total'),
      totalOf(body, 'open'),
      workersIn(body),
      membersIn(body),
    ]).toEqual([20, 2, ['0', '1'], [1, 1]]);
    await second.tell('add', 0);
    const later = await first.scrape();
    expect([totalOf(later, 'jobs_total'), membersIn(later)]).toEqual([25, [2, 0]]);
  });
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
        const shown = new Map(
          parseSamples(body)
            .filter(({ name }) => /^(jobs|size)_/.test(name))
            .map((sample) => [seriesKey(sample), sample.value]),
        );
        expect([...floor].filter(([key, value]) => !(shown.get(key)! >= value))).toEqual([]);
        expect(totalOf(body, 'jobs_total') ?? 0).toBeLessThanOrEqual(recordedAtMost());
        for (const [key, value] of shown) highest.set(key, Math.max(value, highest.get(key) ?? 0));
        checked++;
      }
    }
    async function keepKilling() {
      for (let kills = 0; kills < 20 && isRunning; kills++) {
        await sleep(random.below(150));
        const victim = random.below(members.length);
        await (random.next() < 0.2 ? members[victim].tell('exit') : members[victim].kill());
        members[victim] = await hire();
      }
    }
    await Promise.all(
      [keepScraping, keepScraping, keepScraping, keepKilling].map((task) =>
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
