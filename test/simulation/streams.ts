// The bytes of every stream, and sets of offsets into one. An offset counts from the first byte and never wraps.
import { Chance } from './chance.ts';

/** A prime, so that a byte misplaced by a page, a ring or 2^32 differs. */
const PERIOD = 1_000_003;
const LONGEST_PIECE = 65_536;
const chance = new Chance(1);
const period = Uint8Array.from({ length: PERIOD }, () => chance.below(256));
const noise = Buffer.concat([period, period.subarray(0, LONGEST_PIECE)]);

export function bytesAt(stream, offset, length) {
  const start = (stream.salt + offset) % PERIOD;
  return noise.subarray(start, start + length);
}

export const holds = (stream, offset, bytes) =>
  offset >= 0 &&
  offset + bytes.length <= stream.length &&
  Buffer.compare(bytes, bytesAt(stream, offset, bytes.length)) === 0;

export class Ranges {
  /** Sorted pairs of start and end, which do not touch. */
  list = [];

  add(start, end) {
    const { list } = this;
    let first = 0;
    while (first < list.length && list[first][1] < start) first++;
    let last = first;
    for (; last < list.length && list[last][0] <= end; last++) {
      start = Math.min(start, list[last][0]);
      end = Math.max(end, list[last][1]);
    }
    list.splice(first, last - first, [start, end]);
  }

  /** The first offset at or after `offset` that is not in the set. */
  nextGap(offset) {
    for (const range of this.list) if (range[0] <= offset && offset < range[1]) return range[1];
    return offset;
  }
}
