// Whatever goes in, every format is valid, repeats no series and says the same.
import fc from 'fast-check';
import { serve } from '../support/http';
import { judgedTest, promtoolCheck, pythonParseAll } from '../support/judges';
import { startPrometheus } from '../support/prometheus';
import { decodeFamilies, protobufSamples } from '../support/protobuf';
import { bySeries, parseSamples, type Sample, toNumber, withPlainBounds } from '../support/samples';
import { ACCEPT } from '../support/setup';
import { bodiesOf, scenarios } from './scenarios';

async function sampleBodies(arbitrary: fc.Arbitrary<unknown>, seed: number, numRuns: number) {
  const bodies = [];
  for (const given of fc.sample(arbitrary, { seed, numRuns })) bodies.push(await bodiesOf(given));
  return bodies;
}

test('no series is repeated, and every format has the same values', async () => {
  const property = fc.asyncProperty(scenarios(), async (given) => {
    const { text, openMetrics, protobuf } = await bodiesOf(given);
    expect(bySeries(parseSamples(openMetrics))).toEqual(bySeries(parseSamples(text)));
    expect(bySeries(withPlainBounds(protobufSamples(protobuf)))).toEqual(
      bySeries(withPlainBounds(parseSamples(text))),
    );
  });
  await fc.assert(property, { seed: 1, numRuns: 400 });
});

// Sampled, not shrunk: each run of a judge starts a process.
judgedTest('promtool and the strict OpenMetrics parser accept every body', async () => {
  // The strict parser refuses a negative sum or bound, and misreads a brace in an exemplar's value.
  const bodies = (await sampleBodies(scenarios(0), 2, 300)).filter(
    ({ openMetrics }) => !/ # \{[^\n]*\}[^\n]*\}/.test(openMetrics),
  );
  expect(bodies.length).toBeGreaterThan(200);
  for (const { text } of bodies.slice(0, 40)) promtoolCheck(text);
  pythonParseAll(bodies.map(({ openMetrics }) => ['openmetrics', openMetrics])).forEach(
    (families, i) => {
      expect(bySeries(families.flatMap(({ samples }) => samples))).toEqual(
        bySeries(parseSamples(bodies[i].text)),
      );
    },
  );
});

judgedTest('Prometheus takes every body, and stores the same series from each format', async () => {
  const bodies = await sampleBodies(scenarios(), 3, 150);
  expect(bodies.some(({ openMetrics }) => / # \{.*\ufffd/.test(openMetrics))).toBe(true);
  expect(bodies.some(({ openMetrics }) => /_sum\S* -/.test(openMetrics))).toBe(true);
  const { host } = new URL(
    await serve((request, response) => {
      const [, body, format] = request.url.split('/');
      response.setHeader('Content-Type', ACCEPT[format]).end(bodies[body][format]);
    }),
  );
  const formats = Object.keys(ACCEPT);
  const static_configs = bodies.flatMap((_, body) =>
    formats.map((format) => ({
      targets: [host],
      labels: { __metrics_path__: `/${body}/${format}`, instance: `${body} ${format}` },
    })),
  );
  const prometheus = await startPrometheus(
    JSON.stringify({
      global: { scrape_interval: '3s' },
      scrape_configs: [{ job_name: 'bodies', static_configs }],
    }),
    { features: 'native-histograms,exemplar-storage' },
  );

  const stored: Record<string, Sample[]> = {};
  const natives: Record<string, number[]> = {};
  for (const { metric, value, histogram } of await prometheus.query(
    '{job="bodies", __name__!~"up|scrape_.*"}',
  )) {
    const { __name__: name, instance, ...labels } = metric;
    delete labels.job;
    if (histogram)
      natives[`${instance} ${name}`] = [
        ...(natives[`${instance} ${name}`] ?? []),
        Number(histogram[1].count),
      ];
    else (stored[instance] ??= []).push({ name, labels, value: toNumber(value[1]) });
  }
  bodies.forEach(({ text, protobuf }, body) => {
    const shown = parseSamples(text);
    expect(bySeries(stored[`${body} text`])).toEqual(bySeries(shown));
    expect(bySeries(stored[`${body} openMetrics`])).toEqual(bySeries(shown));

    // This server stores an exponential histogram from protobuf in its native form alone.
    let classic = shown;
    for (const { name, metric } of decodeFamilies(protobuf)) {
      if (metric[0].histogram?.schema === undefined) continue;
      const counts = shown.filter((one) => one.name === `${name}_count`).map(({ value }) => value);
      expect(natives[`${body} protobuf ${name}`].sort()).toEqual(counts.sort());
      classic = classic.filter((one) => one.name.replace(/_(bucket|sum|count)$/, '') !== name);
    }
    expect(bySeries(stored[`${body} protobuf`])).toEqual(bySeries(classic));
  });
});

// Prometheus 2 reads no quoted names, so this follows the grammar of Prometheus 3's lexers. They
// take a NUL for the end of the body, except in help and in the value of a series' label.
describe('with quoted names', () => {
  const quoted = String.raw`"(?:[^"\\\n\0]|\\["\\n])*"`;
  const name = String.raw`(?:[a-zA-Z_:][\w:]*|${quoted})`;
  const value = String.raw`"(?:[^"\\\n]|\\["\\n])*"`;
  const labels = (text: string) => `${name}=${text}(?:,${name}=${text})*`;
  const number = String.raw`(?:[-+]Inf|NaN|-?\d[\d.e+-]*)`;
  const COMMENT = new RegExp(
    String.raw`^# (?:EOF|TYPE ${name} \w+|UNIT ${name} \w*|HELP ${name} [^\n]*)$`,
  );
  const SAMPLE = new RegExp(
    String.raw`^(?:([a-zA-Z_:][\w:]*)(?:\{(${labels(value)})\})?|\{(${quoted})(?:,(${labels(value)}))?\})` +
      String.raw` (${number})(?: # \{(?:${labels(quoted)})?\} ${number}(?: ${number})?)?$`,
  );
  const unquote = (token: string) =>
    token.startsWith('"')
      ? token.slice(1, -1).replace(/\\(.)/gs, (_, one) => (one === 'n' ? '\n' : one))
      : token;

  function parse(body: string): Sample[] {
    const lines = body.split('\n').slice(0, -1);
    expect(lines.filter((line) => !COMMENT.test(line) && !SAMPLE.test(line))).toEqual([]);
    return lines
      .filter((line) => !line.startsWith('#'))
      .map((line) => {
        const [, plain, afterPlain, inBraces, afterQuoted, amount] = SAMPLE.exec(line);
        const pairs = [
          ...(afterPlain ?? afterQuoted ?? '').matchAll(new RegExp(`(${name})=(${value})`, 'g')),
        ].map(([, key, text]) => [unquote(key), unquote(text)]);
        const labels = Object.fromEntries(pairs);
        expect(Object.keys(labels)).toHaveLength(pairs.length);
        return { name: unquote(plain ?? inBraces), labels, value: toNumber(amount) };
      });
  }

  test('every line is well formed, and every format has the same series', async () => {
    const strategy = fc.constantFrom('NoTranslation', 'NoUTF8EscapingWithSuffixes');
    const property = fc.asyncProperty(scenarios(), strategy, async (given, translationStrategy) => {
      const { text, openMetrics, protobuf } = await bodiesOf({
        ...given,
        escaping: 'allow-utf-8',
        options: { ...given.options, translationStrategy },
      });
      expect(bySeries(parse(openMetrics))).toEqual(bySeries(parse(text)));
      expect(bySeries(withPlainBounds(protobufSamples(protobuf)))).toEqual(
        bySeries(withPlainBounds(parse(text))),
      );
    });
    await fc.assert(property, { seed: 4, numRuns: 200 });
  });
});
