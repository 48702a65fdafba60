// Times loading a library, with what it needs to serve a scrape.
const { OPENTELEMETRY, requireOfficial } = require('../libraries');
const { beSubject } = require('../subject');

beSubject((name) => {
  const start = performance.now();
  if (name === OPENTELEMETRY) {
    requireOfficial('@opentelemetry/sdk-metrics');
    requireOfficial('@opentelemetry/exporter-prometheus');
  } else {
    require(name);
  }
  const millis = performance.now() - start;
  return { millis: () => millis };
});
