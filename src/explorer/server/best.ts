/** Keeps the first few of many items in some order, without sorting them all. Ties stay in order. */
export class Best<Item> {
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
