import {
  chmodSync,
  chownSync,
  cpSync,
  mkdirSync,
  readdirSync,
  readFileSync,
  rmSync,
  statSync,
  symlinkSync,
  truncateSync,
  utimesSync,
  writeFileSync,
} from 'node:fs';
import { join } from 'node:path';
import { ClusterExporter } from 'meterline/cluster';
import { temporaryFolder } from '../support/cleanup';
import { runScript } from '../support/processes';
import { decodeFamilies, nativeBuckets } from '../support/protobuf';
import { totalOf } from '../support/samples';
import { ACCEPT, scrapeBytes } from '../support/setup';
import { eventually } from '../support/waiting';
import { filesEnding, localMember, valuesBy } from './members';

async function countingMember(directory: string, amount: number) {
  const member = await localMember(directory);
  member.meter.createCounter('jobs').add(amount);
  return { ...member, total: async () => totalOf(await member.scrape(), 'jobs_total') };
}

describe('privacy', () => {
  test('the directory is made, or narrowed, to mode 0700', () => {
    const [made, existing] = [join(temporaryFolder(), 'a', 'b'), temporaryFolder()];
    chmodSync(existing, 0o755);
    for (const directory of [made, existing]) {
      new ClusterExporter({ directory });
      expect([statSync(directory).mode & 0o777, readdirSync(directory)]).toEqual([0o700, []]);
    }
  });

  test.each([0o770, 0o707, 0o1777])('one that others can write is refused (%d)', (mode) => {
    const directory = temporaryFolder();
    chmodSync(directory, mode);
    expect(() => new ClusterExporter({ directory })).toThrow('writable by other users');
  });

  (process.getuid!() === 0 ? test : test.skip)('one that another user owns is refused', () => {
    const directory = temporaryFolder();
    chownSync(directory, 12_345, 12_345);
    expect(() => new ClusterExporter({ directory })).toThrow('owned by another user');
  });
});

test('a path too long for a socket gets a clear error, and the longest allowed works', async () => {
  const base = temporaryFolder();
  let most = 0;
  try {
    new ClusterExporter({ directory: join(base, 'x'.repeat(200)) });
  } catch (error) {
    most = Number(/too long for a socket path; it may have (\d+) bytes/.exec(error.message)![1]);
  }
  const directory = join(base, 'x'.repeat(most - base.length - 1));
  await countingMember(directory, 1);
  expect(await (await countingMember(directory, 2)).total()).toBe(3);
});

test.each([
  ['cut short', (file) => truncateSync(file, statSync(file).size - 40)],
  ['empty', (file) => truncateSync(file, 0)],
  ['changed by one byte', (file) => writeFileSync(file, readFileSync(file).fill(255, 200, 201))],
  ['something else', (file) => writeFileSync(file, 'x'.repeat(500))],
])('a file that is %s is skipped and reported', async (_, damage) => {
  const directory = temporaryFolder();
  const [stays, leaves] = [await countingMember(directory, 1), await countingMember(directory, 10)];
  await leaves.provider.shutdown();
  damage(filesEnding(directory, '.last')[0]);
  expect([await stays.total(), await stays.total()]).toEqual([1, 1]);
  expect(stays.problems).toEqual([expect.stringMatching(/\.last was skipped/)]);
});

test('a damaged archive is skipped, reported and replaced', async () => {
  const directory = temporaryFolder();
  writeFileSync(join(directory, 'archive.7'), 'junk');
  const [stays, leaves] = [await countingMember(directory, 1), await countingMember(directory, 10)];
  await leaves.provider.shutdown();
  expect([await stays.total(), await stays.total(), filesEnding(directory, 'archive.7')]).toEqual([
    11,
    11,
    [],
  ]);
  expect(stays.problems).toEqual([expect.stringContaining('archive.7 was skipped')]);
});

test('junk under a higher archive name does not cost the real archive', async () => {
  const directory = temporaryFolder();
  const stays = await countingMember(directory, 1);
  for (const junk of [2026, 3000]) {
    await (await countingMember(directory, 10)).provider.shutdown();
    await stays.scrape();
    writeFileSync(join(directory, `archive.${junk}`), 'hello');
  }
  expect([await stays.total(), await stays.total()]).toEqual([21, 21]);
});

test('foreign files, and those of a later release, are reported and left alone', async () => {
  const directory = temporaryFolder();
  const [stays, leaves] = [await countingMember(directory, 1), await countingMember(directory, 10)];
  await leaves.provider.shutdown();
  const [last] = filesEnding(directory, '.last');
  writeFileSync(last, readFileSync(last).fill(2, 12, 13));
  writeFileSync(join(directory, 'notes.txt'), 'mine');
  mkdirSync(join(directory, 'archive.9'));
  expect([await stays.total(), await stays.total()]).toEqual([1, 1]);
  expect(stays.problems.sort()).toEqual([
    expect.stringContaining('"archive.9"'),
    expect.stringContaining('"notes.txt"'),
    expect.stringContaining('it has format 2'),
  ]);
  expect([last, join(directory, 'notes.txt')].map((file) => statSync(file).isFile())).toEqual([
    true,
    true,
  ]);
});

test('members come back after the directory is deleted', async () => {
  const directory = temporaryFolder();
  const [first] = [await countingMember(directory, 1), await countingMember(directory, 10)];
  rmSync(directory, { recursive: true, maxRetries: 5 });
  expect(await first.total()).toBeGreaterThanOrEqual(1);
  await eventually(async () => expect(await first.total()).toBe(11));
  expect(statSync(directory).mode & 0o777).toBe(0o700);
});

test('a member whose socket is deleted is not taken for dead', async () => {
  const directory = temporaryFolder();
  const [first, second] = [await countingMember(directory, 1), await countingMember(directory, 10)];
  await first.scrape();
  for (const socket of filesEnding(directory, '.sock')) rmSync(socket);
  expect([await first.total(), await second.total(), await first.total()]).toEqual([11, 11, 11]);
});

(process.platform === 'linux' ? test : test.skip)(
  'on a full disk a member is stale and shows only what it could save',
  async () => {
    const directory = temporaryFolder();
    const member = await countingMember(directory, 1);
    await member.scrape();
    member.meter.createCounter('jobs').add(5);
    // The next draft goes to the device on which every write fails with ENOSPC.
    symlinkSync('/dev/full', filesEnding(directory, '.snap')[0].replace(/snap$/, 'tmp'));
    const body = await member.scrape();
    expect([
      totalOf(body, 'jobs_total'),
      totalOf(body, 'meterline_cluster_members', { state: 'stale' }),
    ]).toEqual([1, 1]);
    expect(member.problems).toEqual([expect.stringContaining('ENOSPC')]);
    expect(await member.total()).toBe(6);
  },
);

test('the directory stays bounded through a thousand restarts that no scrape comes between', async () => {
  const directory = temporaryFolder();
  await runScript(`
    const { MeterProvider } = require('meterline');
    const { ClusterExporter } = require('meterline/cluster');
    (async () => {
      for (let run = 0; run < 1000; run++) {
        const provider = new MeterProvider({ cardinalityLimit: 20, readers: [new ClusterExporter({ withoutScopeInfo: true, directory: ${JSON.stringify(directory)} })] });
        provider.getMeter('test', 'version ' + (run % 50)).createCounter('jobs').add(1, { run });
        await provider.shutdown();
      }
    })();`);
  const sizes = filesEnding(directory, '').map((file) => statSync(file).size);
  expect(sizes.length).toBeLessThanOrEqual(6);
  expect(sizes.reduce((a, b) => a + b)).toBeLessThan(20_000);
  expect(await (await countingMember(directory, 0)).total()).toBe(1000);
}, 180_000);

test('files of format 1 still open whole', async () => {
  const fixture = join(__dirname, '..', 'fixtures', 'cluster-format-1');
  const directory = temporaryFolder();
  cpSync(join(fixture, 'directory'), directory, { recursive: true });
  for (const file of filesEnding(directory, '')) utimesSync(file, 0, 0);
  const { exporter, problems } = await localMember(directory, {
    withoutScopeInfo: false,
    withoutSelfMetrics: true,
    withoutTargetInfo: true,
    withCreatedTimestamps: true,
  });
  // An empty unit only ends the unit of the family before, and is no part of the stored data.
  const lines = (body: Buffer) =>
    String(body)
      .replace(/^# UNIT \w+ \n/gm, '')
      .split('\n')
      .sort();
  const shown = await scrapeBytes(exporter, ACCEPT.openMetrics);
  const expected = readFileSync(join(fixture, 'expected.txt'));
  const isOther = (line: string) => !line.startsWith('native_bucket');
  expect(lines(shown).filter(isOther)).toEqual(lines(expected).filter(isOther));

  // The release chose an exponential histogram's classic bounds by its values. Those that are still
  // bounds have the same counts, and the native buckets have all of them.
  const countsOf = (body: Buffer) => valuesBy('le', String(body), 'native_bucket');
  const { '0.0': zero, '4.0': four, '8.0': eight, '+Inf': all } = countsOf(expected);
  expect(countsOf(shown)).toMatchObject({ '0.0': zero, '4.0': four, '8.0': eight, '+Inf': all });
  const families = decodeFamilies(await scrapeBytes(exporter, ACCEPT.protobuf));
  const buckets = nativeBuckets(families.find(({ name }) => name === 'native').metric[0].histogram);
  for (const [le, count] of Object.entries(countsOf(expected))) {
    const below = buckets.filter(({ upper }) => le === '+Inf' || upper <= Number(le) * (1 + 1e-12));
    expect([le, below.reduce((sum, bucket) => sum + bucket.count, 0)]).toEqual([le, count]);
  }
  expect(problems).toEqual([]);
});
