// Holds series, pushes them when asked, and watches its own event loop and CPU time.
const { load } = require('../libraries');
const { startCpuClock, watchEventLoop } = require('../measure');
const { populate } = require('../series');
const { beSubject } = require('../subject');

function pusherOf(name, url) {
  if (name === 'meterline') {
    const { PushgatewayExporter } = require('meterline/push');
    const options = { url, job: 'bench', withoutScopeInfo: true, timeoutMillis: 120_000 };
    const exporter = new PushgatewayExporter(options);
    return { library: load(name, { exporter }), push: () => exporter.forceFlush() };
  }
  const library = load(name);
  const gateway = new (require(name).Pushgateway)(url, {}, library.registry);
  return { library, push: () => gateway.push({ jobName: 'bench' }) };
}

beSubject((name, { url, series }) => {
  const { library, push } = pusherOf(name, url);
  return {
    change: populate(library, { series, metrics: 20 }),
    async push() {
      const [stop, cpu, start] = [watchEventLoop(), startCpuClock(), performance.now()];
      await push();
      return { millis: performance.now() - start, cpu: cpu(), stall: stop() };
    },
  };
});
