import ipaddr from 'ipaddr.js';
import { type CompiledList, isListed, Rank, rankAt, Reach } from './compiled.ts';
import { ANY_LABEL, maskAt } from './mask-table.ts';
import { rankByNames } from './name-table.ts';
import { entriesOf } from './text-table.ts';

/** What to put before a name for a host that only this reach covers. No entry has a `*` for a label. */
const SAMPLE_PREFIXES = [
  [Reach.name, ''],
  [Reach.children, '*.'],
  [Reach.below, '*.*.'],
] as const;

function* rangeItems(ranges: Uint8Array, addressLength: number): Generator<string> {
  // Not formatAddress, which would write one end of an IPv6 range as IPv4 if it were v4-mapped.
  const addressAt = (at: number): string =>
    ipaddr.fromByteArray([...ranges.subarray(at, at + addressLength)]).toString();
  for (let at = 0; at < ranges.length; at += 2 * addressLength) {
    const [first, last] = [addressAt(at), addressAt(at + addressLength)];
    yield first === last ? first : `${first}-${last}`;
  }
}

/**
 * The list as items of a profile's host list: a host is in it when it matches a target and no exception. Items cannot
 * say "one label", which becomes `*`, nor an entry that outranks only a part of an exception, where the exception wins.
 */
export function targetsOf(compiled: CompiledList): { readonly targets: string[]; readonly exceptions: string[] } {
  const targets = new Set<string>();
  const exceptions = new Set<string>();
  for (const [name, ranks] of entriesOf(compiled.names)) {
    for (const [reach, samplePrefix] of SAMPLE_PREFIXES) {
      const rank = rankAt(ranks, reach);
      if (rank === Rank.none) continue;
      const item = reach === Reach.name ? name : `*.${name}`;
      if (isListed(rank)) targets.add(item);
      else if (!isListed(rankByNames(compiled, samplePrefix + name))) exceptions.add(item);
    }
  }
  compiled.masks.ranks.forEach((rank, index) => {
    (isListed(rank as Rank) ? targets : exceptions).add(maskAt(compiled.masks, index).replaceAll(ANY_LABEL, '*'));
  });
  return {
    targets: [...targets, ...rangeItems(compiled.ipv4, 4), ...rangeItems(compiled.ipv6, 16)],
    exceptions: [...exceptions],
  };
}
