// Users' text and lists of series have no bound on their length, and answers must stay small.
import { createHash } from 'node:crypto';

export const MAX_TEXT_LENGTH = 200;

/** The first `length` code units, without splitting a character. */
export function startOf(text: string, length = MAX_TEXT_LENGTH): string {
  return text.slice(0, length).replace(/[\ud800-\udbff]$/, '');
}

export function shortened(text: string, length = MAX_TEXT_LENGTH): string {
  return text.length > length ? `${startOf(text, length)}…` : text;
}

/** A short name for `text`, by which the page knows a row again in the next answer. */
export function idOf(text: string): string {
  return createHash('sha256').update(text).digest('base64url').slice(0, 12);
}

/** Keeps the first few of many items in some order, without sorting them all. Ties stay in order. */
export class TopK<Item> {
  readonly items: Item[] = [];

  constructor(
    private readonly size: number,
    private readonly precedes: (a: Item, b: Item) => boolean,
  ) {}

  offer(item: Item): void {
    const { items } = this;
    if (items.length === this.size) {
      if (!this.precedes(item, items[items.length - 1]!)) return;
      items.pop();
    }
    let low = 0;
    for (let high = items.length; low < high;) {
      const middle = (low + high) >> 1;
      if (this.precedes(item, items[middle]!)) high = middle;
      else low = middle + 1;
    }
    items.splice(low, 0, item);
  }
}
