import { MAX_NAME_LENGTH } from '../../profile/host.ts';
import { matchesMask } from '../mask.ts';
import { type MaskTable, Rank } from './compiled.ts';
import { extendHash, lookUp, TextTableBuilder } from './text-table.ts';

/** In a mask, one whole label. Such a mask has no other wildcard, except that it may start with `*.`. */
export const ANY_LABEL = '+';
export const MAX_MASKS = 100_000;
const MAX_PIECE_LENGTH = 6;
/** Bounds a search: a name holds only so many pieces, and each leads to no more masks than this. */
const MAX_GROUP_SIZE = 8;
/** With these, trying a mask costs little more than reading the name. */
const MAX_WILDCARDS = 8;
/** Masks with a `?`, which are slower to try, or with a short piece, of which one name holds many. */
const MAX_COSTLY_MASKS = 1000;

function matchesLabels(mask: string, name: string): boolean {
  const [wanted, labels] = [mask.split('.'), name.split('.')];
  const extra = labels.length - wanted.length;
  if (extra < 0 || (extra > 0 && wanted[0] !== '*')) return false;
  return wanted.every((label, at) => label === '*' || label === ANY_LABEL || label === labels[extra + at]);
}

export function maskAt({ text, starts }: MaskTable, index: number): string {
  return text.slice(starts[index], starts[index + 1]);
}

function rankInGroup(table: MaskTable, group: number, name: string, known: Rank): Rank {
  let best = known;
  for (let index = table.groups[group]!; index < table.groups[group + 1]!; index++) {
    const rank = table.ranks[index] as Rank;
    if (rank <= best) continue;
    const mask = maskAt(table, index);
    if (mask.includes(ANY_LABEL) ? matchesLabels(mask, name) : matchesMask(mask, name)) best = rank;
  }
  return best;
}

/** The highest of `known` and the ranks of the masks that match. */
export function rankByMasks(table: MaskTable, name: string, known: Rank): Rank {
  if (table.ranks.length === 0) return known;
  const tried = new Set<number>();
  let best = known;
  for (let end = name.length; end > Math.max(0, name.length - MAX_NAME_LENGTH); end--) {
    let hash = 0;
    for (let start = end - 1; start >= 0 && end - start <= MAX_PIECE_LENGTH; start--) {
      hash = extendHash(table.pieces, hash, name.charCodeAt(start), end - start);
      if (!(table.pieceLengths & (1 << (end - start)))) continue;
      const group = lookUp(table.pieces, hash, name, start, end) - 1;
      if (group < 0 || tried.has(group)) continue;
      tried.add(group);
      best = rankInGroup(table, group, name, best);
    }
  }
  return best;
}

function runningTotals(lengths: readonly number[]): Uint32Array {
  const totals = new Uint32Array(lengths.length + 1);
  lengths.forEach((length, at) => (totals[at + 1] = totals[at]! + length));
  return totals;
}

/** Files masks as MaskIndex does, but into flat arrays, so that the packet thread has nothing to build. */
export class MaskTableBuilder {
  private costlyMasks = 0;
  private readonly ranks = new Map<string, Rank>();
  private readonly groups = new Map<string, string[]>();

  get size(): number {
    return this.ranks.size;
  }

  /** The reason, if the mask would let one name cost too much. */
  add(mask: string, rank: Rank): string | undefined {
    const known = this.ranks.get(mask) ?? Rank.none;
    if (known === Rank.none) {
      const literals = mask.split(/[*?+]/);
      if (literals.length > MAX_WILDCARDS + 1) return `has more than ${MAX_WILDCARDS} wildcards`;
      const piece = this.bestPiece(literals);
      if (piece === undefined) return 'is a mask too much like many others';
      const isCostly = piece.length < MAX_PIECE_LENGTH || mask.includes('?');
      if (isCostly && ++this.costlyMasks > MAX_COSTLY_MASKS) return 'is one of too many masks that are slow to match';
      this.groups.set(piece, [...(this.groups.get(piece) ?? []), mask]);
    }
    if (rank > known) this.ranks.set(mask, rank);
    return undefined;
  }

  finish(): MaskTable {
    const pieces = new TextTableBuilder(this.groups.size, this.groups.size * MAX_PIECE_LENGTH);
    [...this.groups.keys()].forEach((piece, group) => pieces.update(piece, () => group + 1));
    const groups = [...this.groups.values()];
    const masks = groups.flat();
    return {
      pieces: pieces.finish(),
      pieceLengths: [...this.groups.keys()].reduce((bits, piece) => bits | (1 << piece.length), 0),
      groups: runningTotals(groups.map((group) => group.length)),
      text: masks.join(''),
      starts: runningTotals(masks.map((mask) => mask.length)),
      ranks: Uint8Array.from(masks, (mask) => this.ranks.get(mask)!),
    };
  }

  /** Prefers a long piece, which few names hold, and one that few other masks use. */
  private bestPiece(literals: readonly string[]): string | undefined {
    let best: string | undefined;
    let lowestCost = Infinity;
    for (const literal of literals) {
      const length = Math.min(literal.length, MAX_PIECE_LENGTH);
      for (let start = 0; length > 0 && start + length <= literal.length && lowestCost > 1; start++) {
        const piece = literal.slice(start, start + length);
        const size = this.groups.get(piece)?.length ?? 0;
        const cost = (size + 1) * (1 + MAX_PIECE_LENGTH - length);
        if (size < MAX_GROUP_SIZE && cost < lowestCost) [best, lowestCost] = [piece, cost];
      }
    }
    return best;
  }
}
