import { type AttributeValue, labelText, type Pair } from '../../data/attributes';
import type { PairDictionary } from '../../store/lookup/pair-dictionary';
import type { Relabeling } from '../../store/row-mapper';

/** Converts attribute values to the label text that a scrape shows. */
export const AS_LABELS: Relabeling = {
  pair: (key, value) => (labelText(value) === '' ? undefined : [key, labelText(value)]),
};

/**
 * Rewrites attributes so that sets with the same labels are the same set: without empty values, and
 * with `200` or `'200'`, whichever `known` has. Series that look alike can be added up in a scrape,
 * but nothing would tell which of two gauges was set last.
 */
export function canonicalizeLabelValues(pairs: readonly Pair[], known: PairDictionary): Pair[] {
  return pairs.flatMap(([key, value]): Pair[] => {
    const text = labelText(value);
    if (text === '') return [];
    const forms: AttributeValue[] = [text, Number(text), text === 'true'];
    const earlier = forms.find(
      (other) => labelText(other) === text && known.find(key, other) !== undefined,
    );
    return [[key, earlier ?? value]];
  });
}

/** `view`, followed by `canonicalizeLabelValues`. */
export function withCanonicalLabels(
  view: Relabeling | undefined,
  known: PairDictionary,
): Relabeling {
  const { row, pair } = view ?? {};
  if (row !== undefined) return { row: (pairs) => canonicalizeLabelValues(row(pairs), known) };
  return {
    pair(key, value) {
      const kept: Pair | undefined = pair ? pair(key, value) : [key, value];
      return kept && canonicalizeLabelValues([kept], known)[0];
    },
  };
}
