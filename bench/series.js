// The series that the scrape workloads hold.
const METHODS = ['GET', 'POST', 'PUT', 'PATCH', 'DELETE'];
const STATUSES = ['200', '201', '204', '301', '304', '400', '401', '404', '500', '503'];
const LABEL_NAMES = ['method', 'route', 'status'];

/** The labels of a metric's `i`th series. With `unique`, no two series share a route. */
function labelsOf(i, unique = false) {
  return {
    method: METHODS[i % 5],
    route: `/api/v1/resource/${unique ? i : Math.floor(i / 50)}`,
    status: STATUSES[Math.floor(i / 5) % 10],
  };
}

/** Makes `metrics` metrics, a tenth of them histograms. Gives a function that changes every series. */
function populate(library, { series, metrics, unique }) {
  const recorders = Array.from({ length: metrics }, (_, m) => {
    if (m % 10 !== 9) {
      const counter = library.counter(`bench_requests_${m}`, LABEL_NAMES);
      return (i) => counter.add(1, labelsOf(i, unique));
    }
    const histogram = library.histogram(`bench_latency_${m}`, LABEL_NAMES);
    return (i) => histogram.record(Math.random() * 3, labelsOf(i, unique));
  });
  return () => {
    for (const record of recorders) for (let i = 0; i < series / metrics; i++) record(i);
  };
}

module.exports = { labelsOf, populate, LABEL_NAMES };
