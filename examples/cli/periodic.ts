// A PeriodicReader, whose last export happens however the command ends.
import { setTimeout as sleep } from 'node:timers/promises';
import { ConsoleMetricExporter, MeterProvider, PeriodicReader } from 'meterline';

const provider = new MeterProvider({
  readers: [new PeriodicReader({ exporter: new ConsoleMetricExporter() })],
});
process.once('SIGTERM', () => void provider.shutdown().finally(() => process.exit(143)));

async function main(name = 'world', workMillis = '0'): Promise<void> {
  provider.getMeter('greet').createCounter('cli.invocations').add(1, { command: 'greet' });
  console.log(`Hello, ${name}`);
  await sleep(Number(workMillis));
}

void main(...process.argv.slice(2)).finally(() => provider.shutdown());
