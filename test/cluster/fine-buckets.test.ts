// Fine buckets in cluster files, beside members and archives that have none.
import { chmodSync, cpSync, utimesSync } from 'node:fs';
import { join } from 'node:path';
import { AggregationType } from 'meterline';
import { temporaryFolder } from '../support/cleanup';
import { decodeFamilies, nativeBuckets } from '../support/protobuf';
import { totalOf } from '../support/samples';
import { ACCEPT, scrapeBytes } from '../support/setup';
import { filesEnding, localMember, valuesBy } from './members';
import { releasedMember } from './released';

const NATIVE = { nativeHistograms: true };
const ADVICE = { advice: { explicitBucketBoundaries: [0.1, 0.3] } };
const VIEWS = {
  views: [
    { instrumentName: 'exponential', aggregation: { type: AggregationType.EXPONENTIAL_HISTOGRAM } },
  ],
};
const CLASSIC_ONLY = expect.stringContaining('"m" is written as a classic histogram only');

async function histogramsOf({ exporter }, name = 'm') {
  const families = decodeFamilies(await scrapeBytes(exporter, ACCEPT.protobuf));
  return families.find((family) => family.name === name).metric.map(({ histogram }) => histogram);
}

const countsByUpper = (histogram) =>
  nativeBuckets(histogram).map(({ upper, count }) => [upper, count]);

test.each(['first', 'second'])(
  'the %s release serves the same classic totals, in an upgrade and a rollback',
  async (release) => {
    const directory = temporaryFolder();
    chmodSync(directory, 0o755);
    const running = [];
    let started = 0;
    for (const isOld of [1, 1, 0, 0, 0, 1, 0, 1, 1]) {
      if (running.length === 2) await running.shift().provider.shutdown();
      const member = isOld
        ? await releasedMember(directory, VIEWS, release)
        : await localMember(directory, NATIVE, VIEWS);
      running.push(member);
      started++;
      for (const name of ['m', 'exponential'])
        for (const value of [0.05, 0.2]) member.meter.createHistogram(name, ADVICE).record(value);
      for (const one of running) {
        const body = await one.scrape();
        expect(valuesBy('le', body, 'm_bucket')).toEqual({
          0.1: started,
          0.3: 2 * started,
          '+Inf': 2 * started,
        });
        expect(totalOf(body, 'exponential_count')).toBe(2 * started);
        expect(await histogramsOf(one)).toEqual([expect.not.objectContaining({ schema: 4 })]);
        const [exponential] = await histogramsOf(one, 'exponential');
        expect(nativeBuckets(exponential).map(({ count }) => count)).toEqual([started, started]);
        expect(
          one.problems.filter(
            (text) => !/classic histogram only|disagree on the buckets of "exponential"/.test(text),
          ),
        ).toEqual([]);
      }
    }
  },
);

test.each([
  ['an older, live', true, false],
  ['a newer, live', false, false],
  ['an archived', true, true],
])(
  '%s member without the option makes a whole family classic, and is reported',
  async (_, isOlder, leaves) => {
    const directory = temporaryFolder();
    const first = await localMember(directory, { nativeHistograms: !isOlder });
    const second = await localMember(directory, { nativeHistograms: isOlder });
    const [without, native] = isOlder ? [first, second] : [second, first];
    without.meter.createHistogram('m').record(1, { id: 'theirs' });
    native.meter.createHistogram('m').record(1, { id: 'ours' });
    native.meter.createHistogram('other').record(1);
    if (leaves) await without.provider.shutdown();
    await native.scrape();
    expect((await histogramsOf(native)).map(({ count, schema }) => [count, schema])).toEqual([
      [1, undefined],
      [1, undefined],
    ]);
    expect(countsByUpper((await histogramsOf(native, 'other'))[0])).toEqual([[1, 1]]);
    expect(native.problems).toEqual([CLASSIC_ONLY]);
  },
);

test('a member without the option archives the fine buckets of one that has it', async () => {
  const directory = temporaryFolder();
  const [native, without] = [await localMember(directory, NATIVE), await localMember(directory)];
  native.meter.createHistogram('m').record(2);
  without.meter.createHistogram('m').bind({});
  await native.provider.shutdown();
  await without.scrape();
  await without.provider.shutdown();
  const next = await localMember(directory, NATIVE);
  expect([countsByUpper((await histogramsOf(next))[0]), next.problems]).toEqual([[[2, 1]], []]);
});

test('members whose buckets together pass the limit are merged at half the resolution', async () => {
  const directory = temporaryFolder();
  const members = [await localMember(directory, NATIVE), await localMember(directory, NATIVE)];
  for (let i = 0; i < 600; i++)
    members[i % 2].meter.createHistogram('m').record(2 ** ((i + 0.5) / 16));
  const [histogram] = await histogramsOf(members[0]);
  expect([histogram.schema, nativeBuckets(histogram).map(({ count }) => count)]).toEqual([
    3,
    Array(300).fill(2),
  ]);
  expect(members[0].problems).toEqual([expect.stringContaining('its resolution was halved')]);
});

describe('the stored files with fine buckets', () => {
  function copyOfFixture() {
    const directory = temporaryFolder();
    cpSync(join(__dirname, '..', 'fixtures', 'cluster-fine-buckets', 'directory'), directory, {
      recursive: true,
    });
    for (const file of filesEnding(directory, '')) utimesSync(file, 0, 0);
    return directory;
  }

  test('open whole', async () => {
    const member = await localMember(copyOfFixture(), NATIVE);
    member.meter.createHistogram('m', ADVICE).bind({ id: 'removed' });
    expect((await histogramsOf(member)).map(countsByUpper)).toEqual([
      [[8, 2]],
      [
        [0, 2],
        [0.25, 4],
        [4, 2],
      ],
    ]);
    const body = await member.scrape();
    expect(valuesBy('le', body, 'exponential_bucket')).toEqual({ 0.1: 2, 0.3: 6, '+Inf': 8 });
    expect(member.problems).toEqual([]);
  });

  test.each(['first', 'second'])('open in the %s release', async (release) => {
    const old = await releasedMember(copyOfFixture(), {}, release);
    const body = await old.scrape();
    expect(valuesBy('le', body, 'm_bucket')).toEqual({ 0.1: 2, 0.3: 6, '+Inf': 8 });
    expect([totalOf(body, 'exponential_count'), totalOf(body, 'exponential_sum')]).toEqual([8, 9]);
    expect(old.problems).toEqual([]);
  });
});
