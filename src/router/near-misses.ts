// Tells when a rule was probably meant for a program that it does not match.

import { quote } from '../profile/describe.ts';
import { foldProgram, plainAppItems, withoutEnding } from '../profile/lists/apps.ts';
import type { Rule } from '../profile/model.ts';
import { shellWord } from '../suggestions.ts';
import type { AppMatcher, Program } from './app-matcher.ts';

/** git reaches its helper in two steps. Further up come shells and desktops, which start everything. */
const GENERATIONS = 3;
const MIN_WORD_LENGTH = 3;
const MAX_ITEMS_PER_WORD = 64;

interface Item {
  readonly rule: number;
  readonly text: string;
  readonly words: readonly string[];
}

/** `python3.11` and `/usr/bin/Python.exe` both give `python`. */
function wordsOf(nameOrPath: string): string[] {
  const name = withoutEnding(foldProgram(nameOrPath)).replace(/.*\//s, '');
  return (name.match(/\p{L}+/gu) ?? []).filter((word) => word.length >= MIN_WORD_LENGTH);
}

export class NearMisses {
  private readonly rules: readonly Rule[];
  private readonly apps: AppMatcher;
  private readonly itemsByWord = new Map<string, Item[]>();
  private readonly results = new WeakMap<Program, ReadonlyMap<number, string>>();

  constructor(rules: readonly Rule[], apps: AppMatcher) {
    this.rules = rules;
    this.apps = apps;
    for (const [rule, { apps: list }] of rules.entries()) {
      for (const text of plainAppItems(list)) this.index({ rule, text, words: wordsOf(text) });
    }
  }

  /** By rising rule: the cause and its remedy. */
  of(program: Program): ReadonlyMap<number, string> {
    let result = this.results.get(program);
    if (result) return result;
    const matched = this.apps.match(program);
    const all = [...this.byName(program), ...this.byAncestor(program)].filter(([rule]) => !matched.has(rule));
    // Of two for one rule, the later stands.
    this.results.set(program, (result = new Map(all.sort(([a], [b]) => a - b))));
    return result;
  }

  private index(item: Item): void {
    for (const word of item.words) {
      const items = this.itemsByWord.get(word) ?? [];
      if (items.length < MAX_ITEMS_PER_WORD) this.itemsByWord.set(word, [...items, item]);
    }
  }

  private *byAncestor({ ancestors = [] }: Program): Generator<[number, string]> {
    for (const ancestor of ancestors.slice(0, GENERATIONS)) {
      for (const rule of this.apps.match(ancestor).members()) {
        if (this.apps.always.has(rule)) continue;
        const { name } = this.rules[rule]!;
        const cause = `rule ${quote(name)} names ${ancestor.label}, which started it`;
        yield [rule, `${cause}. To cover it, run "culvert rule edit ${shellWord(name)} --children"`];
      }
    }
  }

  private *byName({ names }: Program): Generator<[number, string]> {
    for (const name of names) {
      const words = wordsOf(name);
      for (const { rule, text, words: listed } of words.flatMap((word) => this.itemsByWord.get(word) ?? [])) {
        if (!listed.every((word) => words.includes(word)) && !words.every((word) => listed.includes(word))) continue;
        const cause = `rule ${quote(this.rules[rule]!.name)} names ${quote(text)}, which is not this program`;
        yield [rule, `${cause}. If it was meant, add ${quote(name)} to the rule's programs.`];
      }
    }
  }
}
