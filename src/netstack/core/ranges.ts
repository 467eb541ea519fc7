import { after, before, distance, earlier, later } from './sequence';

const MAX_RANGES = 15;
export const RANGES_BYTES = 8 + MAX_RANGES * 8;

/** Sorted ranges of sequence numbers that neither overlap nor touch. */
@unmanaged
export class Ranges {
  count: i32;

  start(index: i32): u32 {
    return load<u32>(this.entry(index));
  }

  end(index: i32): u32 {
    return load<u32>(this.entry(index), 4);
  }

  /** False if that would take one range too many. */
  add(start: u32, end: u32): bool {
    let first = 0;
    while (first < this.count && before(this.end(first), start)) first++;
    let last = first;
    for (; last < this.count && !after(this.start(last), end); last++) {
      start = earlier(start, this.start(last));
      end = later(end, this.end(last));
    }
    if (first === last && this.count === MAX_RANGES) return false;
    memory.copy(this.entry(first + 1), this.entry(last), (this.count - last) << 3);
    this.count += 1 - (last - first);
    store<u32>(this.entry(first), start);
    store<u32>(this.entry(first), end, 4);
    return true;
  }

  /** Forgets everything before `sequence`. */
  dropBefore(sequence: u32): void {
    let gone = 0;
    while (gone < this.count && !after(this.end(gone), sequence)) gone++;
    this.count -= gone;
    if (this.count === 0) return;
    memory.copy(this.entry(0), this.entry(gone), this.count << 3);
    store<u32>(this.entry(0), later(this.start(0), sequence));
  }

  /** How many numbers from `start` up to `end` are covered. */
  covered(start: u32, end: u32): i32 {
    let total = 0;
    for (let index = 0; index < this.count; index++) {
      total += max(0, distance(later(start, this.start(index)), earlier(end, this.end(index))));
    }
    return total;
  }

  /** The first range that ends after `sequence`, or `count`. */
  indexFrom(sequence: u32): i32 {
    let index = 0;
    while (index < this.count && !after(this.end(index), sequence)) index++;
    return index;
  }

  /** The first number from `sequence` on that is not covered. */
  nextGap(sequence: u32): u32 {
    const index = this.indexFrom(sequence);
    return index < this.count && !after(this.start(index), sequence) ? this.end(index) : sequence;
  }

  private entry(index: i32): usize {
    return changetype<usize>(this) + 8 + (index << 3);
  }
}
