import type { Context, Span, SpanContext } from '@opentelemetry/api';
import type { Pair } from '../../data/attributes';
import { NO_NUMBERS, withRoom } from '../../store/columns';
import { copyAttributes } from '../../data/copy-attributes';
import { bucketOf, type ExemplarSlots, pairsOfRow } from '../../store/series';
import type { SeriesTable } from '../../store/series-table';

/** Which measurements may become exemplars: those in a sampled span, all, or none. */
export type ExemplarFilter = 'trace_based' | 'always_on' | 'always_off';

// Fixed across all copies of the API, so it need not be loaded.
const SPAN_KEY = Symbol.for('OpenTelemetry Context Key SPAN');
const SAMPLED = 1;
const NO_TRACE = '0'.repeat(32);

const MAX_EXPONENTIAL_EXEMPLARS = 20;
const NO_PAIRS: readonly Pair[] = [];

/**
 * Chooses a stream's exemplars: the latest in each explicit bucket, and elsewhere a uniform sample
 * of the measurements since the last collection. An exemplar stays until it is replaced.
 */
export class ExemplarSampler {
  private offersByRow = NO_NUMBERS;

  constructor(
    readonly takesUntraced: boolean,
    private readonly viewRemovesAttributes: boolean,
  ) {}

  offer(
    table: SeriesTable,
    row: number,
    value: number,
    attributes: unknown,
    context: Context | undefined,
  ): void {
    const span = spanOf(context);
    if (!this.takesUntraced && (span === undefined || (span.traceFlags & SAMPLED) === 0)) return;
    const slot = this.chooseSlot(table, row, value);
    if (slot < 0) return;

    const ids = span?.traceId === NO_TRACE ? undefined : span;
    table.exemplars ??= new Map<number, ExemplarSlots>();
    let slots = table.exemplars.get(row);
    if (slots === undefined) table.exemplars.set(row, (slots = []));
    slots[slot] = {
      value,
      time: Date.now(),
      traceId: ids?.traceId,
      spanId: ids?.spanId,
      attributes: this.viewRemovesAttributes ? removedAttributes(table, row, attributes) : NO_PAIRS,
    };
  }

  restart(): void {
    this.offersByRow = NO_NUMBERS;
  }

  private chooseSlot({ shape }: SeriesTable, row: number, value: number): number {
    if (shape.kind === 'histogram') return bucketOf(shape.bounds, value);
    const size =
      shape.kind === 'exponential' ? Math.min(shape.maxSize, MAX_EXPONENTIAL_EXEMPLARS) : 1;
    if (row >= this.offersByRow.length) this.offersByRow = withRoom(this.offersByRow, row + 1);
    const earlier = this.offersByRow[row]!++;
    const slot = earlier < size ? earlier : Math.floor(Math.random() * (earlier + 1));
    return slot < size ? slot : -1;
  }
}

function spanOf(context: Context | undefined): SpanContext | undefined {
  try {
    const span = (context?.getValue(SPAN_KEY) as Span | undefined)?.spanContext();
    const hasIds = typeof span?.traceId === 'string' && typeof span.spanId === 'string';
    return hasIds ? span : undefined;
  } catch {
    // Whatever was passed as the context is not one.
    return undefined;
  }
}

function removedAttributes(table: SeriesTable, row: number, attributes: unknown): readonly Pair[] {
  const kept = pairsOfRow(table.index, row);
  const wasRemoved = (key: string): boolean => !kept.some((pair) => pair[0] === key);
  return copyAttributes(attributes, () => undefined, wasRemoved) ?? NO_PAIRS;
}
