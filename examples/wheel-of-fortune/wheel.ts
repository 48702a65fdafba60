import { trace } from '@opentelemetry/api';
import { logs, SeverityNumber } from '@opentelemetry/api-logs';
import { getMeter } from 'meterline';

const PRIZES = [0, 10, 50, 100, 500];

// These work at module level, whether or not telemetry has been started yet.
const tracer = trace.getTracer('wheel');
const logger = logs.getLogger('wheel');
const meter = getMeter('wheel');
const spins = meter.createCounter<{ outcome: 'win' | 'loss' }>('wheel.spins', {
  description: 'Spins of the wheel.',
});
const prizes = meter.createHistogram('wheel.prize', {
  description: 'Points won in a spin.',
  advice: { explicitBucketBoundaries: PRIZES },
});

export function spin(): number {
  return tracer.startActiveSpan('spin', (span) => {
    const prize = PRIZES[Math.floor(Math.random() * PRIZES.length)];
    span.setAttribute('wheel.prize', prize);
    logger.emit({
      severityNumber: SeverityNumber.INFO,
      body: 'the wheel stopped',
      attributes: { prize },
    });
    spins.add(1, { outcome: prize > 0 ? 'win' : 'loss' });
    prizes.record(prize);
    span.end();
    return prize;
  });
}
