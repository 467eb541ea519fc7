import { FREE_PAGES, PAGE_SHIFT, POOL } from './abi';

// Pages are numbered from 1, so that 0 can mean none. The last one freed is the first one reused, while it is in cache.
let capacity = 0;
let everUsed = 0;
let freeCount = 0;

export function initPool(pages: i32): void {
  capacity = pages;
}

export function pagesInUse(): i32 {
  return everUsed - freeCount;
}

export function isPoolHalfFull(): bool {
  return pagesInUse() * 2 > capacity;
}

/** Data that waits for a stalled upstream may not take the last quarter, which keeps the other direction moving. */
export function hasPagesToSpare(): bool {
  return pagesInUse() * 4 < capacity * 3;
}

export function takePage(): i32 {
  if (freeCount > 0) return load<u16>(FREE_PAGES + (--freeCount << 1));
  return everUsed < capacity ? ++everUsed : 0;
}

export function returnPage(page: i32): void {
  store<u16>(FREE_PAGES + (freeCount++ << 1), page);
}

export function pageAddress(page: i32): usize {
  return POOL + ((page - 1) << PAGE_SHIFT);
}
