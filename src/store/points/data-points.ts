// What the points of every kind have in common: attributes, times and exemplars.
import type { HrTime } from '@opentelemetry/api';
import type { DataPoint, Exemplar } from '../../data/metric-data';
import { attributesOf } from '../../data/resource';
import { inBatches, type Task } from '../../support/task';
import {
  exemplarsOfRow,
  isRemoved,
  pairsOfRow,
  type SampledMeasurement,
  type Series,
} from '../series';

/** A point for each row that is not removed. */
export function* toDataPoints<Value>(
  series: Series,
  time: number,
  valueOf: (row: number) => Value,
): Task<DataPoint<Value>[]> {
  const endTime = toHrTime(time);
  const result: DataPoint<Value>[] = [];
  yield* inBatches(series.rowCount, (from, to) => {
    for (let row = from; row < to; row++) {
      if (isRemoved(series, row)) continue;
      const attributes = attributesOf(pairsOfRow(series, row));
      const startTime = toHrTime(Math.min(series.startTimes[row]!, time));
      const point = { attributes, startTime, endTime, value: valueOf(row) };
      if (!series.exemplars?.has(row)) result.push(point);
      else result.push({ ...point, exemplars: exemplarsOfRow(series, row).map(toExemplar) });
    }
  });
  return result;
}

function toExemplar({ value, time, traceId, spanId, attributes }: SampledMeasurement): Exemplar {
  return {
    value,
    timestamp: toHrTime(time),
    filteredAttributes: attributesOf(attributes),
    traceId,
    spanId,
  };
}

function toHrTime(millis: number): HrTime {
  const seconds = Math.floor(millis / 1000);
  return [seconds, Math.floor((millis - seconds * 1000) * 1e6)];
}

/** Zero stands for a time that is missing or absurd. */
export function toMillis(time: HrTime | undefined): number {
  const millis = time === undefined ? 0 : time[0] * 1000 + time[1] / 1e6;
  return millis > 0 && millis < 1e14 ? millis : 0;
}
