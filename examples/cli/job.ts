// A job whose metrics go to a Pushgateway, to node_exporter's textfile directory, or to both.
import { parseArgs } from 'node:util';
import { MeterProvider, type MetricReader } from 'meterline';
import { PushgatewayExporter, TextfileExporter } from 'meterline/push';

const { values, positionals } = parseArgs({
  options: { push: { type: 'string' }, file: { type: 'string' } },
  allowPositionals: true,
});

const readers: MetricReader[] = [];
if (values.push) readers.push(new PushgatewayExporter({ url: values.push, job: 'greet' }));
if (values.file) readers.push(new TextfileExporter({ path: values.file }));
if (readers.length === 0) {
  console.error('Usage: job.ts [--push <gateway URL>] [--file <name>.prom] [name ...]');
  process.exit(2);
}

const provider = new MeterProvider({ readers });
const meter = provider.getMeter('greet');

for (const name of positionals) console.log(`Hello, ${name}`);

// Each run replaces the last one's values, so these are gauges.
meter.createGauge('greet.people').record(positionals.length);
meter.createGauge('greet.last_success.timestamp', { unit: 's' }).record(Date.now() / 1000);

provider.shutdown().catch((error: Error) => {
  console.error(`The metrics were not delivered: ${error.message}`);
  process.exitCode = 1;
});
