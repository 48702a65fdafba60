// Reads single rows of a snapshot's columns.
import { labelText } from '../../data/attributes';
import type { Series } from '../../store/series';

/** The text of a row's attribute, or '' if it has none. */
export function attributeOf({ pairs, starts, pairIds }: Series, row: number, key: string): string {
  for (let at = starts[row]!; at < starts[row + 1]!; at++) {
    const pair = pairIds[at]!;
    if (pairs.keys[pair] === key) return labelText(pairs.values[pair]!);
  }
  return '';
}

/** A counter's or gauge's value; the number of observations of a histogram or summary. */
export function valueOf(series: Series, row: number): number {
  return series.aggregator.valueOrCount(series, row);
}
