// One collection and one export, when the work is done.
const { ConsoleMetricExporter, ManualReader, MeterProvider } = require('meterline');

async function main(name = 'world') {
  const exporter = new ConsoleMetricExporter();
  const reader = new ManualReader();
  const provider = new MeterProvider({ readers: [reader] });
  provider.getMeter('greet').createCounter('cli.invocations').add(1, { command: 'greet' });

  console.log(`Hello, ${name}`);

  const { resourceMetrics } = await reader.collect();
  const result = await new Promise((resolve) => exporter.export(resourceMetrics, resolve));
  if (result.error) console.error(`The metrics were not sent: ${result.error.message}`);
  await Promise.all([provider.shutdown(), exporter.shutdown()]);
}

main(process.argv[2]);
