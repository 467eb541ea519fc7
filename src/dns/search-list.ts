// A resolver adds its search domains to what a program typed, and nothing in a query shows whether it did. Denying a
// guess, to see what comes next, would break the resolvers that do not go on: musl's, dig, and any with a final dot.

import type { Mentions } from './asked.ts';
import type { HostFiles } from './host-files.ts';

const DENIED_FOR_MS = 10_000;
const MAX_DENIED = 4096;

/** A name that is, or may be, `stem` with a search domain added. */
export interface Guess {
  readonly stem: string;
  readonly isSure: boolean;
  /** The resolver has found no such host under the domains before this one. */
  readonly followsMiss?: boolean;
}

/** What a program may have meant. The first rule that matches any of `names` decides. */
export interface Meaning {
  /** The likeliest comes first. */
  readonly names: readonly string[];
  /** If it is not sure: the names, one of which the program typed. */
  readonly doubts: readonly string[];
}

const dotsIn = (name: string): number => name.split('.').length - 1;

export function isSimpleName(name: string): boolean {
  return !name.includes('.');
}

/** The name that a placeholder stands for. A simple name alone would be taken for the first domain's host. */
export function meantBy(name: string, guess: Guess | null): string {
  return guess?.isSure && !(guess.followsMiss && isSimpleName(guess.stem)) ? guess.stem : name;
}

export class SearchList {
  private readonly files: HostFiles;
  private readonly deniedAt = new Map<string, number>();

  constructor(files: HostFiles) {
    this.files = files;
  }

  get isEmpty(): boolean {
    return this.files.settings.domains.length === 0;
  }

  /** After this, the resolver goes on to its next guess for `stem`. `type` is null if there is no such name at all. */
  noteDenial(stem: string, type: number | null): void {
    if (this.deniedAt.size >= MAX_DENIED) this.deniedAt.clear();
    this.deniedAt.set(`${type} ${stem}`, performance.now());
  }

  /** For a query. Null if the name is a full one. */
  guessIn(name: string, type: number, mentions: Mentions): Guess | null {
    const stems = this.stemsOf(name);
    if (stems.length === 0 || mentions(name)) return null;
    const first = this.firstGuessIn(name);
    // With so few dots, a name that was typed in full would have come with a domain too.
    if (first !== null) return { stem: first, isSure: dotsIn(name) < this.files.settings.ndots || mentions(first) };
    const stem = stems.find((each) => this.wasDenied(each, null) || this.wasDenied(each, type));
    return stem === undefined ? null : { stem, isSure: true, followsMiss: !this.wasDenied(stem, type) };
  }

  /** For a placeholder, which stands for the stem itself if that was sure. A simple name and its full one are one host. */
  meaningOfPlaceholder(name: string, mentions: Mentions): Meaning {
    const { domains, ndots } = this.files.settings;
    if (domains.length > 0 && isSimpleName(name)) return { names: [name, `${name}.${domains[0]}`], doubts: [] };
    const stem = this.firstGuessIn(name);
    if (stem === null || dotsIn(name) < ndots || mentions(name)) return { names: [name], doubts: [] };
    const isSure = mentions(stem);
    const names = !isSimpleName(stem) ? [stem] : isSure ? [stem, name] : [name, stem];
    return { names, doubts: isSure ? [] : [name, stem] };
  }

  /** For a name that a real server knew: it, and what the program may have typed for it. */
  spellingsOf(name: string, mentions: Mentions): string[] {
    const stems = this.stemsOf(name);
    return stems.length === 0 || mentions(name) ? [name] : [name, ...stems];
  }

  private wasDenied(stem: string, type: number | null): boolean {
    return performance.now() - (this.deniedAt.get(`${type} ${stem}`) ?? -Infinity) < DENIED_FOR_MS;
  }

  private stemsOf(name: string): string[] {
    const fitting = this.files.settings.domains.filter((domain) => name.endsWith(`.${domain}`));
    return fitting.map((domain) => name.slice(0, -domain.length - 1));
  }

  /** The stem, if a resolver would ask for `name` before anything else. */
  private firstGuessIn(name: string): string | null {
    const { domains, ndots } = this.files.settings;
    if (domains.length === 0 || !name.endsWith(`.${domains[0]}`)) return null;
    const stem = name.slice(0, -domains[0]!.length - 1);
    return dotsIn(stem) < ndots ? stem : null;
  }
}
