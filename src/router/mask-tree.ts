import { MAX_ITEM_LENGTH } from '../profile/lists/items.ts';
import { matchesMask, QUESTION_MARK, STAR, symbolLength } from './mask.ts';
import type { RuleSet } from './rule-set.ts';

const MAX_LEAF_ENTRIES = 4;
const SEVERAL_RULES = -1;

export interface MaskEntry {
  /** Has no two stars in a row. */
  readonly mask: string;
  readonly rules: readonly number[];
}

export interface Search {
  /** Differs from that of every earlier search. */
  readonly id: number;
  readonly text: string;
  readonly found: RuleSet;
  /** By position: how many of the text's characters from there on occur in the masks of the tree being searched. */
  usable: number[] | undefined;
}

function isLiteral(code: number): boolean {
  return code !== STAR && code !== QUESTION_MARK;
}

function literalsFrom(mask: string, start: number): number {
  let count = 0;
  for (let at = start; at < mask.length; at++) if (isLiteral(mask.charCodeAt(at))) count++;
  return count;
}

function countUsable(text: string, alphabet: ReadonlySet<number>): number[] {
  const usable = new Array<number>(text.length + 1).fill(0);
  for (let at = text.length - 1; at >= 0; at--) usable[at] = usable[at + 1]! + +alphabet.has(text.charCodeAt(at));
  return usable;
}

/**
 * Masks by their beginnings, so that those which start alike are ruled out together. A node is a plain list until it
 * holds more than a few; then it splits by the next character.
 */
export class MaskTree {
  size = 0;
  private readonly depth: number;
  private entries: MaskEntry[] = [];
  private children: Map<number, MaskTree> | undefined;
  /** The rule that all masks here belong to. Once it is found, there is nothing more to learn from them. */
  private soleRule = SEVERAL_RULES;
  /** The fewest literal characters that a mask here has from this depth on. */
  private needed = MAX_ITEM_LENGTH;
  /** The characters of all masks. Only a root that has split has one. */
  private alphabet: Set<number> | undefined;
  private triedIn = 0;
  private scannedIn = 0;

  constructor(depth = 0) {
    this.depth = depth;
  }

  add(entry: MaskEntry, literals = literalsFrom(entry.mask, this.depth)): void {
    const rule = entry.rules.length === 1 ? entry.rules[0]! : SEVERAL_RULES;
    this.soleRule = this.size++ === 0 || this.soleRule === rule ? rule : SEVERAL_RULES;
    this.needed = Math.min(this.needed, literals);
    this.place(entry, literals);
    if (this.children || this.size <= MAX_LEAF_ENTRIES) return;
    this.children = new Map();
    if (this.depth === 0) this.alphabet = new Set();
    for (const listed of this.entries.splice(0)) this.place(listed, literalsFrom(listed.mask, this.depth));
  }

  /** To be called when a mask that was added has gained a rule. */
  share(mask: string): void {
    this.soleRule = SEVERAL_RULES;
    this.children?.get(mask.charCodeAt(this.depth))?.share(mask);
  }

  collect(search: Search): void {
    if (this.scannedIn === search.id) return;
    this.scannedIn = search.id;
    search.usable = this.alphabet && countUsable(search.text, this.alphabet);
    this.visit(search, 0);
  }

  private place(entry: MaskEntry, literals: number): void {
    if (!this.children || entry.mask.length === this.depth) {
      this.entries = [...this.entries, entry];
      return;
    }
    if (this.alphabet) for (let at = 0; at < entry.mask.length; at++) this.alphabet.add(entry.mask.charCodeAt(at));
    const code = entry.mask.charCodeAt(this.depth);
    const child = this.children.get(code) ?? new MaskTree(this.depth + 1);
    this.children.set(code, child);
    child.add(entry, literals - +isLiteral(code));
  }

  /** Whether the text from `at` on can add nothing through these masks. */
  private isSettled({ found, usable }: Search, at: number): boolean {
    if (usable && usable[at]! < this.needed) return true;
    return this.soleRule !== SEVERAL_RULES && found.has(this.soleRule);
  }

  /** The beginning that these masks share has matched the text up to `at`. */
  private visit(search: Search, at: number): void {
    if (this.isSettled(search, at)) return;
    const { id, text, found } = search;
    if (this.triedIn !== id) {
      this.triedIn = id;
      for (const { mask, rules } of this.entries)
        if (matchesMask(mask, text)) for (const rule of rules) found.add(rule);
    }
    if (!this.children) return;
    this.children.get(STAR)?.scan(search, at);
    if (at === text.length) return;
    const code = text.charCodeAt(at);
    if (isLiteral(code)) this.children.get(code)?.visit(search, at + 1);
    this.children.get(QUESTION_MARK)?.visit(search, at + symbolLength(text, at));
  }

  /** After a star. The first arrival is the leftmost, and covers all that a later one could. */
  private scan(search: Search, start: number): void {
    if (this.scannedIn === search.id) return;
    this.scannedIn = search.id;
    const end = this.children ? search.text.length : start;
    for (let at = start; at <= end && !this.isSettled(search, at); at += symbolLength(search.text, at)) {
      this.visit(search, at);
    }
  }
}
