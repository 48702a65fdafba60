import { coarserKey, type ExponentialBuckets, keyOf, SparseBuckets } from './sparse-buckets';

/** Fine buckets are 4.4% wide, so any value in one is within 5% of any other. */
export const FINE_SCHEMA = 4;

/** Of populated buckets. 0.1 ms to an hour takes about 400. */
export const MAX_FINE_BUCKETS = 512;

/** Smaller magnitudes count as zero. The same as in Prometheus's Go and Java clients. */
export const FINE_ZERO_THRESHOLD = 2 ** -128;

const FIRST_SLOTS = 4;
const MAX_LOAD = 0.8;
const GOLDEN_RATIO = 0x9e3779b1 | 0;

/**
 * The fine buckets of one series, as it is recorded in or merged into. Only populated ones are
 * stored, so an outlier costs one bucket and no resolution. They are in a hash table, since a
 * binary search of sorted ones doubled the cost of a measurement. They take 0.2 KB for one value,
 * 2 KB for values from 5 to 400 ms, and at most 17 KB.
 */
export class FineBuckets implements ExponentialBuckets {
  constructor(
    public schema: number = FINE_SCHEMA,
    /** A key and its count in each slot. A count of 0 marks an empty one. */
    private slots: number[] = emptySlots(FIRST_SLOTS),
    private size = 0,
  ) {}

  get count(): number {
    let count = 0;
    for (let at = 1; at < this.slots.length; at += 2) count += this.slots[at]!;
    return count;
  }

  /** Takes a finite value. */
  record(value: number): void {
    const magnitude = Math.abs(value);
    const key =
      magnitude > FINE_ZERO_THRESHOLD ? keyOf(value > 0 ? 1 : -1, fineIndexOf(magnitude)) : 0;
    this.add(key, FINE_SCHEMA, 1);
  }

  /** Adds another histogram. The result does not depend on the order of merging. */
  merge({ schema, keys, counts }: SparseBuckets): void {
    if (keys.length > 0 && schema < this.schema) this.rehash(schema, this.slots.length / 2);
    for (let i = 0; i < keys.length; i++) this.add(keys[i]!, schema, counts[i]!);
  }

  copy(): FineBuckets {
    return new FineBuckets(this.schema, this.slots.slice(), this.size);
  }

  toSparse(maxSchema: number): SparseBuckets {
    const { slots } = this;
    const sorted = new Int32Array(this.size);
    for (let at = 0, i = 0; at < slots.length; at += 2)
      if (slots[at + 1] !== 0) sorted[i++] = slots[at]!;
    const keys: number[] = [];
    const counts: number[] = [];
    for (const key of sorted.sort()) counts[keys.push(key) - 1] = slots[this.find(key) + 1]!;
    return new SparseBuckets(this.schema, keys, counts).toSparse(maxSchema);
  }

  /** `given` is a key at `schema`, which is at least this one's. */
  private add(given: number, schema: number, count: number): void {
    const key = schema === this.schema ? given : coarserKey(given, schema - this.schema);
    const at = this.find(key);
    const { slots } = this;
    if (slots[at + 1] === 0) this.insert(at, key, count);
    else slots[at + 1]! += count;
  }

  /**
   * The position of the key's slot, or of the empty one where it belongs. Adjacent buckets take
   * adjacent slots, so the usual run of them has no collision; others step by an odd number of slots.
   */
  private find(key: number): number {
    const { slots } = this;
    const mask = slots.length - 2;
    let at = (key << 1) & mask;
    while (slots[at] !== key && slots[at + 1] !== 0)
      at = (at + ((Math.imul(key, GOLDEN_RATIO) >> 20) | 2)) & mask;
    return at;
  }

  private insert(at: number, key: number, count: number): void {
    this.slots[at] = key;
    this.slots[at + 1] = count;
    const slotCount = this.slots.length / 2;
    // All finite values fit at schema -3, so this never passes Prometheus's lowest, which is -4.
    if (++this.size > MAX_FINE_BUCKETS) this.rehash(this.schema - 1, slotCount);
    else if (this.size > slotCount * MAX_LOAD) this.rehash(this.schema, 2 * slotCount);
  }

  private rehash(schema: number, slotCount: number): void {
    const { slots, schema: before } = this;
    this.slots = emptySlots(slotCount);
    this.schema = schema;
    this.size = 0;
    for (let at = 0; at < slots.length; at += 2)
      if (slots[at + 1] !== 0) this.add(slots[at]!, before, slots[at + 1]!);
  }
}

function emptySlots(count: number): number[] {
  return new Array<number>(2 * count).fill(0);
}

const bits = new DataView(new ArrayBuffer(8));

/** The edges from 1 to 2, as the fraction bits of a double, in units of its top 20. */
const EDGES = Float64Array.from({ length: 17 }, (_, i) => (2 ** (i / 16) - 1) * 2 ** 20);

/** The first edge at or above each 32nd of that range. No 32nd holds two edges. */
const FIRST_EDGES = Uint8Array.from({ length: 32 }, (_, i) =>
  EDGES.findIndex((edge) => edge >= i * 2 ** 15),
);

/** `Math.ceil(Math.log2(magnitude) * 16)`, read from the number's bits, which saves 15 ns. */
function fineIndexOf(magnitude: number): number {
  bits.setFloat64(0, magnitude, true);
  const high = bits.getInt32(4, true);
  const fraction = (high & 0xfffff) + bits.getUint32(0, true) / 2 ** 32;
  const edge = FIRST_EDGES[(high >> 15) & 31]!;
  return (((high >> 20) - 1023) << FINE_SCHEMA) + edge + Number(fraction > EDGES[edge]!);
}
