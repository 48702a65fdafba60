// A PeriodicReader, whose last export happens however the command ends.
const { setTimeout: sleep } = require('node:timers/promises');
const { ConsoleMetricExporter, MeterProvider, PeriodicReader } = require('meterline');

const provider = new MeterProvider({
  readers: [new PeriodicReader({ exporter: new ConsoleMetricExporter() })],
});
process.once('SIGTERM', () => provider.shutdown().finally(() => process.exit(143)));

async function main(name = 'world', workMillis = '0') {
  provider.getMeter('greet').createCounter('cli.invocations').add(1, { command: 'greet' });
  console.log(`Hello, ${name}`);
  await sleep(Number(workMillis));
}

main(...process.argv.slice(2)).finally(() => provider.shutdown());
