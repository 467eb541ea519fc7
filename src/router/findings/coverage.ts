import { parseAddress } from '../../profile/host.ts';
import { parseAppItem } from '../../profile/lists/apps.ts';
import { addressNumber, parseHostItem } from '../../profile/lists/hosts.ts';
import { isMask, splitList } from '../../profile/lists/items.ts';
import { parsePortItem } from '../../profile/lists/ports.ts';
import { MaskIndex } from '../mask-index.ts';
import { RangeIndex, type RuleRange } from '../range-index.ts';
import { RuleSet } from '../rule-set.ts';

/** A part of what a list matches. A mask starts with a letter for its kind, so that a name never covers a path. */
export type Piece = 'any' | { readonly mask: string } | { readonly first: bigint; readonly last: bigint };

export function appPieces(text: string): Piece[] {
  const item = parseAppItem(text);
  if (item.kind === 'any') return ['any'];
  if (item.kind === 'pid') return [{ mask: `i${item.pid}` }];
  return item.kind === 'junk' ? [] : item.masks.map((mask) => ({ mask: item.kind[0] + mask }));
}

/** `192.168.*` is a range by another spelling. */
function addressMaskPiece(mask: string): Piece {
  const octets = /^((?:(?:0|[1-9]\d*)\.){1,3})\*(?:\.\*)*$/.exec(mask)?.[1]?.split('.').slice(0, -1) ?? [];
  const [first, last] = ['0', '255'].map((fill) => parseAddress([...octets, fill, fill, fill].slice(0, 4).join('.')));
  const isRange = first && last && mask.split('.').length <= 4;
  return isRange ? { first: addressNumber(first), last: addressNumber(last) } : { mask: `a${mask}` };
}

export function hostPieces(text: string): Piece[] {
  const item = parseHostItem(text);
  if (item.kind === 'any') return ['any'];
  if (item.kind === 'range') return [item];
  if (item.kind === 'simple-names') return [{ mask: 's' }];
  if (item.kind === 'list') return [{ mask: `l${item.key}` }];
  if (item.kind !== 'mask') return [];
  return [...(item.names ? [{ mask: `n${item.mask}` }] : []), ...(item.addresses ? [addressMaskPiece(item.mask)] : [])];
}

export function portPieces(text: string): Piece[] {
  const item = parsePortItem(text);
  if (item.kind !== 'range') return [];
  return [item.first === 1 && item.last === 65535 ? 'any' : { first: BigInt(item.first), last: BigInt(item.last) }];
}

/** Between two masks `?` is an ordinary character, because it cannot stand for the other's `*`. */
function withPlainMarks(mask: string): string {
  return mask.replaceAll('?', '\0');
}

/** One kind of list, of all rules. Tells which rules surely match all that a piece does; it may miss some. */
export class Coverage {
  /** By rule. None when a list holds only junk. */
  readonly pieces: readonly (readonly Piece[])[];
  private readonly always: RuleSet;
  private readonly found: RuleSet;
  private readonly masks = new MaskIndex();
  private readonly masksWithMarks = new MaskIndex();
  private readonly ranges: RangeIndex<bigint>;

  constructor(lists: readonly string[], piecesOf: (item: string) => Piece[]) {
    this.always = new RuleSet(lists.length);
    this.found = new RuleSet(lists.length);
    this.pieces = lists.map(splitList).map((items) => (items.length === 0 ? ['any'] : items.flatMap(piecesOf)));
    const ranges: RuleRange<bigint>[] = [];
    this.pieces.forEach((pieces, rule) => {
      for (const piece of pieces) {
        if (piece === 'any') this.always.add(rule);
        else if ('mask' in piece) this.addMask(piece.mask, rule);
        else ranges.push({ first: piece.first, last: piece.last, rule });
      }
    });
    this.ranges = new RangeIndex(ranges);
  }

  /** The result holds until the next call. */
  covering(piece: Piece): RuleSet {
    if (piece === 'any') return this.always;
    this.found.copyFrom(this.always);
    if ('mask' in piece) {
      this.masks.collect(withPlainMarks(piece.mask), this.found);
      if (!isMask(piece.mask) && !piece.mask.includes('%')) this.masksWithMarks.collect(piece.mask, this.found);
    } else {
      this.ranges.collect(piece.first, this.found, piece.last);
    }
    return this.found;
  }

  private addMask(mask: string, rule: number): void {
    this.masks.add(withPlainMarks(mask), rule);
    if (mask.includes('?')) this.masksWithMarks.add(mask, rule);
  }
}
