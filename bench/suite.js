// What is measured. Each entry is one run, and the rows of the table that are read from it.
const { OPENTELEMETRY, PEERS, PROM_CLIENTS } = require('./libraries');
const { cluster, express, importTime, record, scrape } = require('./workloads');

const UNITS = { nanos: 'ns', allocated: 'B', memory: 'B', kept: '%', megabytes: 'MB' };

const row = (title, figure, rest) => ({ title, figure, unit: UNITS[figure] ?? 'ms', ...rest });
const entry = (workload, options, peers, rows) => ({
  run: () => workload(['meterline', ...peers], options),
  rows,
});
const recording = (title, options, peers = PEERS) =>
  entry(record, options, peers, [row(title, 'nanos')]);
const scraping = (title, options, peers = PROM_CLIENTS) =>
  entry(scrape, { scrapes: 5, ...options }, peers, [
    row(`${title}: scrape`, 'millis'),
    row(`${title}: stall`, 'stall'),
    row(`${title}: memory per series`, 'memory'),
  ]);
// No peer offers these formats, so there is nothing to compare with.
const formatted = (title, format) =>
  entry(
    scrape,
    { format, scrapes: 15 },
    [],
    [
      row(`${title}: wall time`, 'millis'),
      row(`${title}: CPU time`, 'cpu'),
      row(`${title}: stall`, 'stall'),
      row(`${title}: size`, 'megabytes'),
    ],
  );

const HEADLINE = [
  entry(record, { case: 'counter', processes: 5 }, PEERS, [
    row('Counter add', 'nanos', { target: 5 }),
  ]),
  entry(record, { case: 'histogram', processes: 5 }, PEERS, [
    row('Histogram record', 'nanos', { target: 8 }),
  ]),
  entry(record, { case: 'bound', processes: 5 }, PEERS, [
    row('Bound add', 'nanos', { target: 25 }),
  ]),
  entry(scrape, { scrapes: 9 }, PEERS, [
    row('Scrape, 100,000 series', 'millis', { target: 10 }),
    row('Longest stall in that scrape', 'stall', { target: 50 }),
    row('Memory per series', 'memory', { target: 1 }),
    row('Scrape: CPU time', 'cpu'),
    row('Scrape: worst stall in nine', 'worstStall'),
    row('First scrape', 'firstMillis'),
    row('First scrape: stall', 'firstStall'),
  ]),
  entry(
    cluster,
    {},
    ['prom-client'],
    [row('Scrape of 4 workers × 10,000 series', 'millis', { target: 3 })],
  ),
  entry(
    express,
    {},
    ['express-prom-bundle'],
    [row('Express throughput kept', 'kept', { atLeast: 93 })],
  ),
];

const FURTHER = [
  recording('No attributes', { case: 'none' }),
  recording('1 attribute', { case: 'one' }),
  recording('8 attributes', { case: 'eight' }),
  recording('A freshly built string', { case: 'fresh' }),
  recording('Alternating key order', { case: 'alternating' }),
  recording('A new series of known values', { case: 'combination', count: 10_000 }),
  recording('A new series with a new value', { case: 'unseen', count: 10_000 }),
  recording('Overflow', { case: 'unseen', limit: 2000 }, [OPENTELEMETRY]),
  recording('A filtering view', { case: 'counter', dropKey: 'route' }, [OPENTELEMETRY]),
  recording('Two readers', { case: 'counter', secondReader: true }, [OPENTELEMETRY]),
  recording('Counter in a sampled span', { case: 'counter', traced: true }),
  recording('Histogram in a sampled span', { case: 'histogram', traced: true }),
  recording('Exponential histogram', { case: 'histogram', exponential: true }, [OPENTELEMETRY]),
  entry(record, { case: 'kept' }, PEERS, [
    row('Allocated per add', 'allocated', { noRatio: true }),
  ]),
  formatted('OpenMetrics with gzip', 'openmetrics'),
  formatted('Protobuf with gzip', 'protobuf'),
  scraping('1,000 series', { series: 1000, scrapes: 25 }),
  scraping('10,000 series', { series: 10_000, scrapes: 15 }),
  scraping('1,000,000 series', { series: 1e6, scrapes: 3 }, ['prom-client']),
  scraping('100,000 series, each with its own route', { unique: true }),
  scraping('1,000 metrics of one series', { series: 1000, metrics: 1000, scrapes: 15 }),
  scraping('10,000 metrics of one series', { series: 10_000, metrics: 10_000 }),
  scraping('A callback observing 100,000 series', { observed: true }),
  entry(importTime, {}, PEERS, [row('Import', 'millis')]),
];

module.exports = { HEADLINE, FURTHER };
