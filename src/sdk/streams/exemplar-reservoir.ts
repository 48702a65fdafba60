import type { Context, Span } from '@opentelemetry/api';
import type { Pair } from '../../data/attributes';
import { copyAttributes, forKeeping } from '../../data/copy-attributes';
import { copyOfText } from '../../data/text';
import { NO_NUMBERS, ensureCapacity } from '../../store/columns';
import { pairsWithin } from '../../store/label-bytes';
import { type ExemplarSlots, pairsOfRow, type SampledMeasurement } from '../../store/series';
import type { SeriesTable } from '../../store/series-table';

/** Which measurements may become exemplars: those in a sampled span, all, or none. */
export type ExemplarFilter = 'trace_based' | 'always_on' | 'always_off';

// Fixed across all copies of the API, so it need not be loaded.
const SPAN_KEY = Symbol.for('OpenTelemetry Context Key SPAN');
const SAMPLED = 1;
const NO_TRACE = '0'.repeat(32);

const MAX_ATTRIBUTE_BYTES = 2048;
const NO_PAIRS: readonly Pair[] = [];

export type SpanIds = Pick<SampledMeasurement, 'traceId' | 'spanId'>;
type MutableExemplar = { -readonly [Field in keyof SampledMeasurement]: SampledMeasurement[Field] };

const NO_IDS: SpanIds = { traceId: undefined, spanId: undefined };

/** Cached copies of the last ids, which are often cut from a header or a message. */
let lastIds = NO_IDS;

/** The ids for an exemplar, or `undefined` if a measurement in this context is not sampled. */
export function sampledIds(
  context: Context | undefined,
  takesUntraced: boolean,
): SpanIds | undefined {
  try {
    const span = (context?.getValue(SPAN_KEY) as Span | undefined)?.spanContext();
    if (span !== undefined && ((span.traceFlags & SAMPLED) !== 0 || takesUntraced === true)) {
      const { traceId, spanId } = span;
      if (typeof traceId === 'string' && typeof spanId === 'string')
        return copyIds(traceId, spanId);
    }
  } catch {
    // Whatever was passed as the context is not one.
  }
  return takesUntraced ? NO_IDS : undefined;
}

function copyIds(traceId: string, spanId: string): SpanIds {
  if (spanId === lastIds.spanId && traceId === lastIds.traceId) return lastIds;
  if (traceId === NO_TRACE) return NO_IDS;
  return (lastIds = { traceId: copyOfText(traceId), spanId: copyOfText(spanId) });
}

/**
 * Chooses a stream's exemplars: the latest in each explicit bucket, and elsewhere a uniform sample
 * of the measurements since the last collection. An exemplar stays until it is replaced.
 */
export class ExemplarReservoir {
  private offersByRow = NO_NUMBERS;

  constructor(private readonly viewRemovesAttributes: boolean) {}

  /** `bucket` is negative unless the stream has explicit buckets. */
  offer(
    table: SeriesTable,
    row: number,
    bucket: number,
    value: number,
    attributes: unknown,
    ids: SpanIds,
  ): void {
    const slot = bucket >= 0 ? bucket : this.drawSlot(table, row);
    if (slot < 0) return;
    const removed =
      this.viewRemovesAttributes === true ? removedAttributes(table, row, attributes) : NO_PAIRS;
    // Written over the one before: a new object each time would keep the garbage collector busy.
    const exemplar: MutableExemplar =
      table.exemplars?.get(row)?.[slot] ?? newExemplar(table, row, slot);
    exemplar.value = value;
    exemplar.time = Date.now();
    exemplar.traceId = ids.traceId;
    exemplar.spanId = ids.spanId;
    exemplar.attributes = removed;
  }

  restart(): void {
    this.offersByRow = NO_NUMBERS;
  }

  private drawSlot({ aggregator }: SeriesTable, row: number): number {
    const size = aggregator.reservoirSize;
    if (row >= this.offersByRow.length)
      this.offersByRow = ensureCapacity(this.offersByRow, row + 1);
    const earlier = this.offersByRow[row]!++;
    const slot = earlier < size ? earlier : Math.floor(Math.random() * (earlier + 1));
    return slot < size ? slot : -1;
  }
}

function newExemplar(table: SeriesTable, row: number, slot: number): MutableExemplar {
  const exemplars = (table.exemplars ??= new Map<number, ExemplarSlots>());
  let slots = exemplars.get(row);
  if (slots === undefined) exemplars.set(row, (slots = []));
  return (slots[slot] = {
    value: NaN,
    time: NaN,
    traceId: undefined,
    spanId: undefined,
    attributes: NO_PAIRS,
  });
}

function removedAttributes(table: SeriesTable, row: number, attributes: unknown): readonly Pair[] {
  const kept = pairsOfRow(table.index, row);
  const wasRemoved = (key: string): boolean => !kept.some((pair) => pair[0] === key);
  const removed = copyAttributes(attributes, () => undefined, wasRemoved) ?? NO_PAIRS;
  return pairsWithin(forKeeping(removed), MAX_ATTRIBUTE_BYTES);
}
