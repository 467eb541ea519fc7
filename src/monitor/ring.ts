/** The newest of a series of items. Each has a number, counted from 0, so that a reader need only remember where it was. */
export class Ring<Item> {
  private readonly capacity: number;
  private readonly items: Item[] = [];
  /** The number that the next item will get. */
  next = 0;

  constructor(capacity: number) {
    this.capacity = capacity;
  }

  /** The number of the oldest item that is kept. */
  get first(): number {
    return this.next - this.items.length;
  }

  /** Gives the item that made room, if one had to. */
  push(item: Item): Item | undefined {
    const slot = this.next++ % this.capacity;
    const displaced = this.items[slot];
    this.items[slot] = item;
    return displaced;
  }

  from(number: number): Item[] {
    const start = Math.max(number, this.first);
    return Array.from({ length: this.next - start }, (_, index) => this.items[(start + index) % this.capacity]!);
  }
}
