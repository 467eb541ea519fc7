import { addressNumber } from '../../profile/lists/hosts.ts';
import { type CompiledList, isListed, type Rank } from './compiled.ts';

export const FIRST_IPV6 = addressNumber(new Uint8Array(16));

/** Between two values of `addressNumber`. */
export interface RankedRange {
  readonly first: bigint;
  readonly last: bigint;
  readonly rank: Rank;
}

type Span = [first: bigint, last: bigint];

function compareAt(ranges: Uint8Array, offset: number, address: Uint8Array): number {
  let at = 0;
  while (at < address.length - 1 && ranges[offset + at] === address[at]) at++;
  return ranges[offset + at]! - address[at]!;
}

/** `ranges` are those of the address's own family. */
export function rangesHold(ranges: Uint8Array, address: Uint8Array): boolean {
  const stride = 2 * address.length;
  for (let low = 0, high = ranges.length / stride; low < high;) {
    const middle = (low + high) >> 1;
    if (compareAt(ranges, middle * stride, address) > 0) high = middle;
    else if (compareAt(ranges, middle * stride + address.length, address) < 0) low = middle + 1;
    else return true;
  }
  return false;
}

/** Walks up the addresses, keeping for each rank the end of what it is known to cover. */
function listedSpans(ranges: readonly RankedRange[]): Span[] {
  const spans: Span[] = [];
  const lastOfRank: bigint[] = [-1n, -1n, -1n, -1n, -1n];
  let position = 0n;
  const advanceTo = (end: bigint): void => {
    for (let rank = lastOfRank.length - 1; rank > 0 && position < end; rank--) {
      if (lastOfRank[rank]! < position) continue;
      const last = lastOfRank[rank]! < end ? lastOfRank[rank]! : end - 1n;
      const previous = spans.at(-1);
      if (isListed(rank as Rank)) {
        if (previous?.[1] === position - 1n) previous[1] = last;
        else spans.push([position, last]);
      }
      position = last + 1n;
    }
    position = end;
  };
  for (const { first, last, rank } of ranges.toSorted((a, b) => (a.first < b.first ? -1 : +(a.first > b.first)))) {
    advanceTo(first);
    if (last > lastOfRank[rank]!) lastOfRank[rank] = last;
  }
  advanceTo(2n * FIRST_IPV6);
  return spans;
}

function packed(spans: readonly Span[], addressLength: number): Uint8Array {
  const view = new DataView(new ArrayBuffer(2 * spans.length * addressLength));
  const write = (offset: number, value: bigint): void => {
    if (addressLength === 4) return view.setUint32(offset, Number(value));
    view.setBigUint64(offset, value >> 64n);
    view.setBigUint64(offset + 8, value);
  };
  spans.forEach(([first, last], index) => {
    write(2 * index * addressLength, first);
    write((2 * index + 1) * addressLength, last);
  });
  return new Uint8Array(view.buffer);
}

export function compileRanges(ranges: readonly RankedRange[]): Pick<CompiledList, 'ipv4' | 'ipv6'> {
  const spans = listedSpans(ranges);
  const ipv4 = spans.filter(([first]) => first < FIRST_IPV6);
  return { ipv4: packed(ipv4, 4), ipv6: packed(spans.slice(ipv4.length), 16) };
}
