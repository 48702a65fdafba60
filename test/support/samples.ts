// A convenience for looking values up. Whether a body is valid is for the judges to say.
export interface Sample {
  name: string;
  labels: Record<string, string>;
  value: number;
}

const LINE = /^([^{ ]+)(?:\{((?:[^"}]|"(?:[^"\\]|\\.)*")*)\})? (\S+)/s;
const LABEL = /(\w+)="((?:[^"\\]|\\.)*)"/gs;

export const toNumber = (text: string) => Number(text.replace(/Inf$/, 'Infinity'));

export function parseSamples(body: string): Sample[] {
  return body
    .split('\n')
    .filter((line) => line !== '' && !line.startsWith('#'))
    .map((line) => {
      const [, name, labels = '', value] = LINE.exec(line)!;
      const unescape = (text: string) =>
        text.replace(/\\(.)/gs, (_, one) => (one === 'n' ? '\n' : one));
      const entries = [...labels.matchAll(LABEL)].map(([, key, text]) => [key, unescape(text)]);
      return { name, labels: Object.fromEntries(entries), value: toNumber(value) };
    });
}

/** The samples of one name that have at least these labels. */
export function samplesOf(body: string, name: string, labels: Record<string, string> = {}) {
  return parseSamples(body).filter(
    (sample) =>
      sample.name === name &&
      Object.entries(labels).every(([key, value]) => sample.labels[key] === value),
  );
}

export function totalOf(body: string, name: string, labels?: Record<string, string>) {
  const samples = samplesOf(body, name, labels);
  return samples.length === 0 ? undefined : samples.reduce((sum, { value }) => sum + value, 0);
}

export const seriesKey = ({ name, labels }: Sample) =>
  JSON.stringify([name, Object.entries(labels).sort()]);

/** Samples by series, for comparing formats. Fails on a series that comes twice. */
export function bySeries(samples: Sample[]) {
  const keys = samples.map(seriesKey);
  expect(keys.filter((key, i) => keys.indexOf(key) !== i)).toEqual([]);
  return Object.fromEntries(samples.map(({ value }, i) => [keys[i], value + 0]));
}

/** Writes `le` and `quantile` as JavaScript does, for comparing with protobuf. */
export function withPlainBounds(samples: Sample[]) {
  const plain = ([key, text]: [string, string]) => [
    key,
    /^(le|quantile)$/.test(key) && !Number.isNaN(toNumber(text)) ? String(toNumber(text)) : text,
  ];
  return samples.map((sample) => ({
    ...sample,
    labels: Object.fromEntries(Object.entries(sample.labels).map(plain)),
  }));
}
