// A client that calls the suite's server with fetch, measured by one library or by none.
const { startCpuClock } = require('../measure');
const { beSubject } = require('../subject');

const SET_UPS = {
  bare: () => undefined,
  meterline() {
    const { createMetrics } = require('meterline/http');
    return createMetrics({ outgoingRequests: true, processMetrics: false }).exporter;
  },
  'instrumentation-undici'() {
    const { MeterProvider, MetricReader } = require('@opentelemetry/sdk-metrics');
    const { UndiciInstrumentation } = require('@opentelemetry/instrumentation-undici');
    const reader = new (class extends MetricReader {})();
    new UndiciInstrumentation().setMeterProvider(new MeterProvider({ readers: [reader] }));
    return reader;
  },
};

beSubject((library, { url, callers, each }) => {
  const reader = SET_UPS[library]();
  const call = async () => {
    for (let i = 0; i < each; i++) await (await fetch(url)).text();
  };
  return {
    async cpuMillis() {
      const clock = startCpuClock();
      await Promise.all(Array.from({ length: callers }, call));
      return clock();
    },
    async counted() {
      const { scopeMetrics } = (await reader.collect()).resourceMetrics;
      return scopeMetrics
        .flatMap(({ metrics }) => metrics)
        .filter(({ descriptor }) => descriptor.name === 'http.client.request.duration')
        .flatMap(({ dataPoints }) => dataPoints)
        .reduce((sum, { value }) => sum + value.count, 0);
    },
  };
});
