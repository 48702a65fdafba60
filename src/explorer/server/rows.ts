// Reads single rows of a snapshot's columns.
import { labelText } from '../../data/attributes';
import { FIRST_BUCKET, isRemoved, type Series, SUMMARY_COUNT } from '../../store/series';
import { inBatches, type Task } from '../../support/task';

export function eachRow(series: Series, visit: (row: number) => void): Task {
  const visitRange = (from: number, to: number): void => {
    for (let row = from; row < to; row++) if (!isRemoved(series, row)) visit(row);
  };
  return inBatches(series.rowCount, visitRange, series.shape.kind === 'exponential' ? 16 : 128);
}

/** The text of a row's attribute, or '' if it has none. */
export function attributeOf({ pairs, starts, members }: Series, row: number, key: string): string {
  for (let at = starts[row]!; at < starts[row + 1]!; at++) {
    const pair = members[at]!;
    if (pairs.keys[pair] === key) return labelText(pairs.values[pair]!);
  }
  return '';
}

/** A counter's or gauge's value; the number of observations of a histogram or summary. */
export function valueOf({ shape, values, exponentials }: Series, row: number): number {
  const start = row * shape.width;
  if (shape.kind === 'exponential') return exponentials[row]!.count;
  if (shape.kind === 'summary') return values[start + SUMMARY_COUNT]!;
  if (shape.kind !== 'histogram') return values[start]!;
  let count = 0;
  for (let at = start + FIRST_BUCKET; at < start + shape.width; at++) count += values[at]!;
  return count;
}
