// Quantiles from fine buckets against the exact ones, while members join, leave and remove series.
import { temporaryFolder } from '../support/cleanup';
import { localMember } from '../cluster/members';
import { serve } from '../support/http';
import { judgedTest } from '../support/judges';
import { configFor, startPrometheus } from '../support/prometheus';
import { decodeFamilies, labelsIn, nativeBuckets } from '../support/protobuf';
import { seededRandom } from '../support/random';
import { ACCEPT, scrapeBytes } from '../support/setup';

const RANKS = [0.013, 0.251, 0.503, 0.901, 0.951, 0.991, 0.9991];
const [SHORTEST, LONGEST] = [1e-4, 3600];

type Random = ReturnType<typeof seededRandom>;

/** Each returns a source of durations from 0.1 ms to an hour. */
const SHAPES: ((random: Random, middle: number) => () => number)[] = [
  (_, middle) => () => middle,
  (random) => () => SHORTEST * (LONGEST / SHORTEST) ** random.next(),
  (random, middle) => () => middle * Math.exp(3 * (random.next() + random.next() - 1)),
  (random, middle) => () => middle * (random.next() < 0.03 ? 500 : 1 + random.next() / 10),
];

/** Plays one seed, calling `check` after each step. Returns a live member and all that was recorded. */
async function play(seed: number, check?: (member: any, recorded: number[][]) => Promise<void>) {
  const random = seededRandom(seed);
  const directory = temporaryFolder();
  const join = () => localMember(directory, { nativeHistograms: true });
  const members = [await join()];
  const recorded: number[][] = [[], [], []];
  const sources = recorded.map(() => random.pick(SHAPES)(random, SHORTEST * 1e6 ** random.next()));
  for (let step = 0; step < 12; step++) {
    if (members.length < 4 && random.next() < 0.5) members.push(await join());
    for (const { meter } of members) {
      const histogram = meter.createHistogram('m');
      recorded.forEach((values, id) => {
        if (random.next() < 0.2) histogram.remove({ id });
        for (let count = 1 + random.below(60); count > 0; count--) {
          values.push(Math.min(Math.max(sources[id](), SHORTEST), LONGEST));
          histogram.record(values.at(-1), { id });
        }
      });
    }
    if (members.length > 1 && random.next() < 0.4)
      await members.splice(random.below(members.length), 1)[0].provider.shutdown();
    await check?.(random.pick(members), recorded);
  }
  return { member: members[0], recorded };
}

const exactQuantile = (values: number[], rank: number) =>
  values.toSorted((a, b) => a - b)[Math.ceil(rank * values.length) - 1];

const expectNear = (estimate: number, exact: number) =>
  expect(Math.abs(estimate / exact - 1)).toBeLessThan(0.05);

test.each(Array.from({ length: 12 }, (_, seed) => seed))(
  'all of the bucket that holds a quantile is within 5%% of it: seed %d',
  async (seed) => {
    await play(seed, async ({ exporter, problems }, recorded) => {
      const families = decodeFamilies(await scrapeBytes(exporter, ACCEPT.protobuf));
      const { metric } = families.find(({ name }) => name === 'm');
      expect([metric.length, problems]).toEqual([recorded.length, []]);
      for (const series of metric) {
        const values = recorded[labelsIn(series).id];
        const buckets = nativeBuckets(series.histogram);
        expect(buckets.reduce((sum, { count }) => sum + count, 0)).toBe(values.length);
        for (const rank of RANKS) {
          let rest = rank * values.length;
          const { lower, upper } = buckets.find(({ count }) => (rest -= count) <= 0);
          for (const edge of [lower, upper]) expectNear(edge, exactQuantile(values, rank));
        }
      }
    });
  },
);

judgedTest('Prometheus finds the same quantiles, by series and over all of them', async () => {
  const played = [await play(100), await play(101), await play(102)];
  const jobs = {};
  for (const [i, { member }] of played.entries())
    jobs[i] = `${await serve(member.exporter.handler)}/metrics`;
  const prometheus = await startPrometheus(configFor(jobs), { features: 'native-histograms' });
  const all = played.flatMap(({ recorded }) => recorded.flat());
  expect(await prometheus.value('histogram_count(sum(m))')).toBe(all.length);
  for (const rank of RANKS) {
    expectNear(
      await prometheus.value(`histogram_quantile(${rank}, sum(m))`),
      exactQuantile(all, rank),
    );
    const bySeries = await prometheus.query(`histogram_quantile(${rank}, m)`);
    expect(bySeries).toHaveLength(9);
    for (const { metric, value } of bySeries)
      expectNear(Number(value[1]), exactQuantile(played[metric.job].recorded[metric.id], rank));
  }
});
