import { PAGE_BYTES, PAGE_SHIFT } from './abi';
import { pageAddress, returnPage, takePage } from './pool';
import { before, distance } from './sequence';
import { Vector } from './vector';

/** A store spans at most 63 pages, wherever in a page it starts. The send and receive limits stay below that. */
const SLOTS = 64;
const PAGE_MASK: u32 = PAGE_BYTES - 1;
export const BYTE_STORE_BYTES = 8 + SLOTS * 2;

function restOfPage(sequence: u32, end: u32): i32 {
  return min(PAGE_BYTES - <i32>(sequence & PAGE_MASK), distance(sequence, end));
}

/** Bytes kept by sequence number, in a sparse ring of pool pages. Gaps cost nothing, and an empty store holds no page. */
@unmanaged
export class ByteStore {
  pageCount: i32;

  /** Takes the pages for `start` up to `end`. Returns how far it got before the pool ran out. */
  allocate(start: u32, end: u32): u32 {
    for (; start !== end; start += restOfPage(start, end)) {
      if (load<u16>(this.slot(start))) continue;
      const page = takePage();
      if (!page) break;
      store<u16>(this.slot(start), page);
      this.pageCount++;
    }
    return start;
  }

  write(start: u32, end: u32, from: usize): void {
    while (start !== end) {
      const length = restOfPage(start, end);
      memory.copy(this.addressOf(start), from, length);
      start += length;
      from += length;
    }
  }

  listInto(vector: Vector, start: u32, end: u32): void {
    while (start !== end) {
      const length = restOfPage(start, end);
      vector.push(this.addressOf(start), length);
      start += length;
    }
  }

  /** The bytes from `start` up to `keepFrom` are done with. */
  freeFront(start: u32, keepFrom: u32): void {
    for (let page = start & ~PAGE_MASK; page !== (keepFrom & ~PAGE_MASK); page += PAGE_BYTES) this.free(page);
  }

  /** The bytes from `keepTo` up to `end` were never filled. */
  freeBack(keepTo: u32, end: u32): void {
    for (let page = (end - 1) & ~PAGE_MASK; !before(page, keepTo); page -= PAGE_BYTES) this.free(page);
  }

  /** Frees every page. `near` is where to start looking. */
  clear(near: u32): void {
    for (; this.pageCount > 0; near += PAGE_BYTES) this.free(near);
  }

  private free(sequence: u32): void {
    const page = load<u16>(this.slot(sequence));
    if (!page) return;
    returnPage(page);
    store<u16>(this.slot(sequence), 0);
    this.pageCount--;
  }

  private addressOf(sequence: u32): usize {
    return pageAddress(load<u16>(this.slot(sequence))) + (sequence & PAGE_MASK);
  }

  private slot(sequence: u32): usize {
    return changetype<usize>(this) + 8 + (((sequence >> PAGE_SHIFT) & (SLOTS - 1)) << 1);
  }
}
