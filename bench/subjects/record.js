// Makes measurements and times them.
const { load } = require('../libraries');
const { median, serve } = require('../measure');
const { LABEL_NAMES } = require('../series');
const { beSubject } = require('../subject');

const METHODS = ['GET', 'POST', 'PUT', 'DELETE'];
const ROUTES = Array.from({ length: 16 }, (_, i) => `/api/v1/resource/${i}`);
const STATUSES = ['200', '201', '404', '500'];
const DURATIONS = Float64Array.from({ length: 1024 }, () => 0.002 * 5000 ** Math.random());
const SAMPLE_MILLIS = 20;

const labels = (i) => ({
  method: METHODS[i & 3],
  route: ROUTES[(i >> 2) & 15],
  status: STATUSES[(i >> 6) & 3],
});

/** Each case gives a function that makes the `i`th measurement. */
const CASES = {
  counter(library) {
    const counter = library.counter('bench', LABEL_NAMES);
    return (i) => counter.add(1, labels(i));
  },
  histogram(library) {
    const histogram = library.histogram('bench', LABEL_NAMES);
    return (i) => histogram.record(DURATIONS[i & 1023], labels(i));
  },
  /** Every series sees all the durations, and so has about 200 fine buckets. */
  spread(library) {
    const histogram = library.histogram('bench', LABEL_NAMES);
    return (i) => histogram.record(DURATIONS[i % 1021], labels(i));
  },
  bound(library) {
    const counter = library.counter('bench', LABEL_NAMES);
    const handles = Array.from({ length: 256 }, (_, i) => counter.bind(labels(i)));
    const { addBound } = library;
    return (i) => addBound(handles[i & 255]);
  },
  none(library) {
    const counter = library.counter('bench', []);
    return () => counter.add(1);
  },
  one(library) {
    const counter = library.counter('bench', ['route']);
    return (i) => counter.add(1, { route: ROUTES[i & 15] });
  },
  eight(library) {
    const counter = library.counter('bench', [...LABEL_NAMES, ...'abcde']);
    return (i) =>
      counter.add(1, {
        method: METHODS[i & 3],
        route: ROUTES[(i >> 2) & 15],
        status: STATUSES[(i >> 6) & 3],
        a: 'eu-west',
        b: 'blue',
        c: METHODS[(i >> 2) & 3],
        d: 'v2',
        e: STATUSES[i & 3],
      });
  },
  fresh(library) {
    const counter = library.counter('bench', LABEL_NAMES);
    return (i) =>
      counter.add(1, {
        method: METHODS[i & 3],
        route: `/api/v1/resource/${(i >> 2) & 15}`,
        status: STATUSES[(i >> 6) & 3],
      });
  },
  alternating(library) {
    const counter = library.counter('bench', LABEL_NAMES);
    const reversed = (i) => ({
      status: STATUSES[(i >> 6) & 3],
      route: ROUTES[(i >> 2) & 15],
      method: METHODS[i & 3],
    });
    return (i) => counter.add(1, i & 1 ? labels(i >> 1) : reversed(i >> 1));
  },
  unseen(library) {
    const counter = library.counter('bench', LABEL_NAMES);
    let next = 0;
    return (i) =>
      counter.add(1, { method: METHODS[i & 3], route: `/user/${next++}`, status: '200' });
  },
  combination(library) {
    const counter = library.counter('bench', LABEL_NAMES);
    const values = Array.from({ length: 64 }, (_, i) => `value-${i}`);
    let next = 0;
    return () =>
      counter.add(1, {
        method: values[next & 63],
        route: values[(next >> 6) & 63],
        status: values[next++ >> 12],
      });
  },
  kept(library) {
    const counter = library.counter('bench', LABEL_NAMES);
    const sets = Array.from({ length: 256 }, (_, i) => labels(i));
    return (i) => counter.add(1, sets[i & 255]);
  },
};

/** Real call sites are not monomorphic: other instruments have seen other shapes before. */
function recordOtherShapes(library) {
  for (let shape = 0; shape < 8; shape++) {
    const keys = Array.from({ length: 1 + (shape % 4) }, (_, k) => `key_${shape}_${k}`);
    const counter = library.counter(`other_${shape}`, keys);
    const histogram = library.histogram(`other_histogram_${shape}`, keys);
    for (let i = 0; i < 5000; i++) {
      const attributes = Object.fromEntries(
        keys.map((key, k) => [key, k === 1 ? i & 3 : METHODS[i & 3]]),
      );
      counter.add(1, attributes);
      histogram.record(DURATIONS[i & 1023], attributes);
    }
  }
}

/** Gives a function that runs its argument inside a sampled span. */
function startTracing() {
  const { context, trace } = require('@opentelemetry/api');
  const { AsyncLocalStorageContextManager } = require('@opentelemetry/context-async-hooks');
  context.setGlobalContextManager(new AsyncLocalStorageContextManager().enable());
  const span = { traceId: 'a'.repeat(32), spanId: 'b'.repeat(16), traceFlags: 1 };
  return (work) => context.with(trace.setSpanContext(context.active(), span), work);
}

beSubject((name, options) => {
  const inContext = options.traced ? startTracing() : (work) => work();
  const library = load(name, options);
  recordOtherShapes(library);
  const measure = CASES[options.case](library);
  let total = 0;
  const loop = (count) => {
    for (let i = 0; i < count; i++) measure(i);
  };
  const nanosEach = (count) => {
    total += count;
    const start = performance.now();
    inContext(() => loop(count));
    return ((performance.now() - start) * 1e6) / count;
  };
  for (let i = 0; i < (options.count ? 4 : 100); i++) nanosEach(2048);
  const count = options.count ?? Math.ceil((SAMPLE_MILLIS * 1e6) / nanosEach(100_000));

  return {
    sample: () => nanosEach(count),
    bytesEach() {
      // A sample that a collection of garbage falls into is too low, and mostly negative.
      const allocated = () => {
        const before = process.memoryUsage().heapUsed;
        nanosEach(1000);
        return (process.memoryUsage().heapUsed - before) / 1000;
      };
      return median(Array.from({ length: 41 }, allocated).filter((bytes) => bytes >= 0));
    },
    miscount: async () => (await library.histogramCount('bench')) - total,
    result: async () => [await serve(library.handler), total],
  };
});
