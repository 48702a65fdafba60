// One collection and one export, when the work is done.
import { ConsoleMetricExporter, type ExportResult, ManualReader, MeterProvider } from 'meterline';

async function main(name = 'world'): Promise<void> {
  const exporter = new ConsoleMetricExporter();
  const reader = new ManualReader();
  const provider = new MeterProvider({ readers: [reader] });
  provider.getMeter('greet').createCounter('cli.invocations').add(1, { command: 'greet' });

  console.log(`Hello, ${name}`);

  const { resourceMetrics } = await reader.collect();
  const result = await new Promise<ExportResult>((resolve) =>
    exporter.export(resourceMetrics, resolve),
  );
  if (result.error) console.error(`The metrics were not sent: ${result.error.message}`);
  await Promise.all([provider.shutdown(), exporter.shutdown()]);
}

void main(process.argv[2]);
