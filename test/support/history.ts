// Gives a real Prometheus a past, by remote write. The promtool of 2.42 cannot load native histograms.
import { request } from './http';

/** Native buckets are at schema 4, by index. */
export type Native = { count: number; sum: number; buckets: [index: number, count: number][] };
export type Sample = [millis: number, value: number | Native | 'stale'];
export type Series = { labels: Record<string, string>; samples: Sample[] };

function varint(n: number) {
  const bytes: number[] = [];
  for (; n >= 128; n = Math.floor(n / 128)) bytes.push((n % 128) + 128);
  return Buffer.from([...bytes, n]);
}
const integer = (field: number, n: number) => Buffer.concat([varint(field * 8), varint(n)]);
const signed = (field: number, n: number) => integer(field, n < 0 ? -2 * n - 1 : 2 * n);
function double(field: number, n: number | 'stale') {
  const bytes = Buffer.alloc(8);
  if (n === 'stale') bytes.writeBigUInt64LE(0x7ff0000000000002n);
  else bytes.writeDoubleLE(n);
  return Buffer.concat([varint(field * 8 + 1), bytes]);
}
function message(field: number, ...parts: Buffer[]) {
  const body = Buffer.concat(parts);
  return Buffer.concat([varint(field * 8 + 2), varint(body.length), body]);
}

function encodeSample([millis, value]: Sample) {
  if (typeof value !== 'object') return message(2, double(1, value), integer(2, millis));
  const { count, sum, buckets } = value;
  const spansAndDeltas = buckets.flatMap(([index, inBucket], i) => {
    const [lastIndex, inLast] = buckets[i - 1] ?? [-1, 0];
    return [
      message(11, signed(1, index - lastIndex - 1), integer(2, 1)),
      signed(12, inBucket - inLast),
    ];
  });
  const head = [integer(1, count), double(3, sum), signed(4, 4), double(5, 2 ** -128)];
  return message(4, ...head, ...spansAndDeltas, integer(15, millis));
}

function encodeSeries(labels: Series['labels'], samples: Sample[]) {
  const pairs = Object.keys(labels)
    .sort()
    .map((name) =>
      message(1, message(1, Buffer.from(name)), message(2, Buffer.from(labels[name]))),
    );
  return message(1, ...pairs, ...samples.map(encodeSample));
}

async function send(url: string, series: Buffer[]) {
  const plain = Buffer.concat(series);
  // Snappy, as one literal with a four-byte length.
  const literal = Buffer.from([0xfc, 0, 0, 0, 0]);
  literal.writeUInt32LE(plain.length - 1, 1);
  const { status, text } = await request(`${url}/api/v1/write`, {
    method: 'POST',
    headers: { 'content-type': 'application/x-protobuf', 'content-encoding': 'snappy' },
    body: Buffer.concat([varint(plain.length), literal, plain]),
  });
  expect([status, text]).toEqual([204, '']);
}

/** Needs `--web.enable-remote-write-receiver`. A stale marker must be the last of its series. */
export async function writeHistory(url: string, history: Series[]) {
  // Markers go afterwards: within one request, Prometheus stores floats before histograms.
  for (const stale of [false, true])
    await send(
      url,
      history.map(({ labels, samples }) =>
        encodeSeries(
          labels,
          samples.filter(([, value]) => (value === 'stale') === stale),
        ),
      ),
    );
}
