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
  private triedIn = 0;
  private scannedIn = 0;

  constructor(depth = 0) {
    this.depth = depth;
  }

  add(entry: MaskEntry): void {
    const rule = entry.rules.length === 1 ? entry.rules[0]! : SEVERAL_RULES;
    this.soleRule = this.size++ === 0 || this.soleRule === rule ? rule : SEVERAL_RULES;
    this.place(entry);
    if (this.children || this.size <= MAX_LEAF_ENTRIES) return;
    this.children = new Map();
    for (const listed of this.entries.splice(0)) this.place(listed);
  }

  /** To be called when a mask that was added has gained a rule. */
  share(mask: string): void {
    this.soleRule = SEVERAL_RULES;
    this.children?.get(mask.charCodeAt(this.depth))?.share(mask);
  }

  collect(search: Search): void {
    if (this.triedIn !== search.id) this.visit(search, 0);
  }

  private place(entry: MaskEntry): void {
    if (!this.children || entry.mask.length === this.depth) {
      this.entries = [...this.entries, entry];
      return;
    }
    const code = entry.mask.charCodeAt(this.depth);
    const child = this.children.get(code) ?? new MaskTree(this.depth + 1);
    this.children.set(code, child);
    child.add(entry);
  }

  private isSettled({ found }: Search): boolean {
    return this.soleRule !== SEVERAL_RULES && found.has(this.soleRule);
  }

  /** The beginning that these masks share has matched the text up to `at`. */
  private visit(search: Search, at: number): void {
    if (this.isSettled(search)) return;
    const { id, text, found } = search;
    if (this.triedIn !== id) {
      this.triedIn = id;
      for (const { mask, rules } of this.entries) if (matchesMask(mask, text)) for (const rule of rules) found.add(rule);
    }
    if (!this.children) return;
    this.children.get(STAR)?.scan(search, at);
    if (at === text.length) return;
    const code = text.charCodeAt(at);
    if (code !== STAR && code !== QUESTION_MARK) this.children.get(code)?.visit(search, at + 1);
    this.children.get(QUESTION_MARK)?.visit(search, at + symbolLength(text, at));
  }

  /** After a star. The first arrival is the leftmost, and covers all that a later one could. */
  private scan(search: Search, start: number): void {
    if (this.scannedIn === search.id) return;
    this.scannedIn = search.id;
    const end = this.children ? search.text.length : start;
    for (let at = start; at <= end && !this.isSettled(search); at += symbolLength(search.text, at)) {
      this.visit(search, at);
    }
  }
}
