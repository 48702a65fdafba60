import { execFileSync } from 'node:child_process';
import { randomBytes } from 'node:crypto';
import { join } from 'node:path';
import { performance } from 'node:perf_hooks';
import zlib from 'node:zlib';
import { PrometheusExporter } from 'meterline';
import { setEnvironment, temporaryFolder } from '../support/cleanup';
import { request } from '../support/http';
import { runScript, start, startNode } from '../support/processes';
import { totalOf } from '../support/samples';
import { BARE, withExporter } from '../support/setup';

const GZIP = { 'accept-encoding': 'gzip' };
const asking = (headers = {}) => new Request('http://localhost/metrics', { headers });
const bytesOf = async (response: Response) => Buffer.from(await response.arrayBuffer());

function withHistograms(series: number, options = {}) {
  const setup = withExporter({ ...BARE, ...options }, { cardinalityLimit: Infinity });
  const histogram = setup.meter.createHistogram('latency');
  for (let id = 0; id < series; id++) histogram.record(id, { route: `/api/v1/resource/${id}` });
  return setup;
}

describe('a gzip body is one whole member', () => {
  async function expectOneMember(exporter: PrometheusExporter) {
    const zipped = await bytesOf(await exporter.fetch(asking(GZIP)));
    const plain = Buffer.from(await exporter.text());
    expect(zlib.gunzipSync(zipped).equals(plain)).toBe(true);
    expect(zlib.inflateRawSync(zipped.subarray(10)).equals(plain)).toBe(true);
  }

  test.each([0, 1, 2000])('of %i series', (series) =>
    expectOneMember(withHistograms(series).exporter),
  );

  test('of long series that hardly compress', () => {
    const { exporter, meter } = withExporter(BARE);
    const histogram = meter.createHistogram('m');
    const labels = () => [1, 2, 3, 4].map((key) => [`k${key}`, randomBytes(7000).toString('hex')]);
    for (let i = 0; i < 2; i++) histogram.record(1, Object.fromEntries(labels()));
    return expectOneMember(exporter);
  });

  test('among overlapping scrapes', async () => {
    await Promise.all([500, 900, 1300].map((n) => expectOneMember(withHistograms(n).exporter)));
  });

  test('on a Node without zlib.crc32', async () => {
    const output = await runScript(`
      const zlib = require('node:zlib');
      delete zlib.crc32;
      const { MeterProvider, PrometheusExporter } = require('meterline');
      const exporter = new PrometheusExporter(${JSON.stringify(BARE)});
      const histogram = new MeterProvider({ readers: [exporter] }).getMeter('m').createHistogram('m');
      for (let id = 0; id < 500; id++) histogram.record(id, { id });
      exporter.fetch(new Request('http://localhost/', { headers: ${JSON.stringify(GZIP)} }))
        .then((response) => response.arrayBuffer())
        .then(async (body) => console.log(zlib.crc32, String(zlib.gunzipSync(body)) === await exporter.text()));`);
    expect(output).toBe('undefined true');
  });
});

describe('on a clock that only work and the application move', () => {
  /** Each look at the clock follows a batch of encoding; deflating costs what it does for real. */
  async function scrape(exporter: PrometheusExporter, headers: object, turnMillis: number) {
    let now = performance.now();
    const { deflateRawSync } = zlib;
    jest.spyOn(performance, 'now').mockImplementation(() => (now += 0.02));
    jest
      .spyOn(zlib, 'deflateRawSync')
      .mockImplementation(
        (piece: Buffer, options) => ((now += piece.length * 2e-6), deflateRawSync(piece, options)),
      );
    const stalls = [];
    let turnedAt = now;
    const turn = () => {
      stalls.push(now - turnedAt);
      turnedAt = now += turnMillis;
      immediate = setImmediate(turn);
    };
    let immediate = setImmediate(turn);
    try {
      await bytesOf(await exporter.fetch(asking(headers)));
    } finally {
      clearImmediate(immediate);
      jest.restoreAllMocks();
    }
    return { turns: stalls.length, stall: Math.max(...stalls, now - turnedAt) };
  }

  test('gzip takes at most twice the turns of a busy application, and hardly stalls an idle one', async () => {
    const { exporter } = withHistograms(10_000);
    await exporter.text();
    const plain = await scrape(exporter, {}, 75);
    expect((await scrape(exporter, GZIP, 75)).turns).toBeLessThanOrEqual(2 * plain.turns);
    await new Promise((resolve) => setImmediate(resolve));
    expect((await scrape(exporter, GZIP, 0)).stall).toBeLessThan(2);
  });
});

test('gzip is served while the thread pool is blocked for good, and curl and fetch inflate it', async () => {
  const pipe = join(temporaryFolder(), 'pipe');
  execFileSync('mkfifo', [pipe]);
  const script = `
    const fs = require('node:fs');
    const { MeterProvider, PrometheusExporter } = require('meterline');
    const exporter = new PrometheusExporter();
    const meter = new MeterProvider({ readers: [exporter] }).getMeter('m');
    const histogram = meter.createHistogram('m');
    for (let id = 0; id < 500; id++) histogram.record(id, { id });
    const probes = meter.createCounter('probes');
    probes.add(0);
    // Opening a pipe that nobody writes to takes the pool's only thread.
    fs.open(process.argv[1], () => {});
    fs.stat('.', () => probes.add(1));
    exporter.listen({ host: '127.0.0.1', port: 0 }).then(({ url }) => console.log(url));`;
  const [url] = await startNode(['-e', script, pipe], { UV_THREADPOOL_SIZE: '1' }).printed(
    /http\S+/,
  );
  expect((await request(url, { headers: GZIP })).headers['content-encoding']).toBe('gzip');
  const curl = await start('curl', ['-sS', '--noproxy', '*', '--compressed', url]).ended();
  expect(curl.code).toBe(0);
  for (const body of [curl.output, await (await fetch(url)).text()])
    expect([totalOf(body, 'm_count'), totalOf(body, 'probes_total')]).toEqual([500, 0]);
});

describe('the body is left plain', () => {
  async function expectPlain(exporter: PrometheusExporter, asked: Request) {
    const response = await exporter.fetch(asked);
    expect(response.headers.has('content-encoding')).toBe(false);
    expect(totalOf(await response.text(), 'latency_count')).toBe(1);
  }

  test('with compression: false', () =>
    expectPlain(withHistograms(1, { compression: false }).exporter, asking(GZIP)));

  test('for a request of Next.js, which drops Content-Encoding', () =>
    expectPlain(withHistograms(1).exporter, Object.assign(asking(GZIP), { nextUrl: {} })));

  test('for any web request in a Next.js server', () => {
    setEnvironment({ NEXT_RUNTIME: 'nodejs' });
    return expectPlain(withHistograms(1).exporter, asking(GZIP));
  });
});

test('compression must be a boolean', () => {
  expect(() => new PrometheusExporter({ compression: 'gzip' as any })).toThrow('compression');
});
