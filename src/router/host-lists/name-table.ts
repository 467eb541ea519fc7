import { MAX_NAME_LENGTH } from '../../profile/host.ts';
import { type CompiledList, Rank, rankAt, Reach } from './compiled.ts';
import { extendHash, lookUp } from './text-table.ts';

const DOT = 0x2e;

export function withRank(ranks: number, reach: Reach, rank: Rank): number {
  const known = rankAt(ranks, reach);
  return rank > known ? ranks + ((rank - known) << reach) : ranks;
}

/** The deciding rank among the entries for a name and its parents. It costs one look-up for each label. */
export function rankByNames({ names, longestNameWins }: CompiledList, name: string): Rank {
  const firstDot = name.indexOf('.');
  let best: number = Rank.none;
  let hash = 0;
  for (let start = name.length - 1; start >= 0 && name.length - start <= MAX_NAME_LENGTH; start--) {
    hash = extendHash(names, hash, name.charCodeAt(start), name.length - start);
    if (start > 0 && name.charCodeAt(start - 1) !== DOT) continue;
    const ranks = lookUp(names, hash, name, start, name.length);
    const asChild = start > 0 && start === firstDot + 1 ? rankAt(ranks, Reach.children) : Rank.none;
    const rank = Math.max(asChild, rankAt(ranks, start === 0 ? Reach.name : Reach.below));
    if (rank > (longestNameWins ? Rank.none : best)) best = rank;
  }
  return best as Rank;
}
