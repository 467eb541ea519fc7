// Chooses the name that the rules see for a connection. docs/reference/names.md has the order.

import type { Mentions } from '../../dns/asked.ts';
import type { Names } from '../../dns/names.ts';
import type { Sighting } from '../../dns/seen-names.ts';
import type { Route } from '../../profile/model.ts';
import { usesName } from '../../profile/scripts.ts';
import type { Query, Router } from '../../router/router.ts';
import { isUntouched } from '../../router/routes.ts';

export interface Naming {
  readonly name: string | null;
  /** Another name is possible, and would change the route or what a proxy is told. */
  readonly isInDoubt: boolean;
  /** A name that a DNS server gave this address for, if the choice rests on one. */
  readonly resolvedName: string | null;
}

type Candidate = Pick<Sighting, 'name' | 'lookup' | 'isIncidental'>;

interface Ruled extends Candidate {
  readonly spellings: readonly string[];
  /** The spelling that the earliest rule matches. */
  readonly spelling: string;
  readonly rank: number;
  readonly route: Route;
}

export const NAMELESS: Naming = { name: null, isInDoubt: false, resolvedName: null };
const PINNED = 0;

const sendsName = ({ route }: Ruled): boolean => usesName(route);

/** Whether the choice between the two changes the route, or what a proxy is told. */
const differs = (a: Ruled, b: Ruled): boolean => a.route !== b.route || (sendsName(a) && a.name !== b.name);

export class Namer {
  private readonly names: Names;
  private readonly router: Router;
  private readonly query: Query;
  private readonly mentions: Mentions;

  /** `query` has no name yet. */
  constructor(names: Names, router: Router, query: Query, mentions: Mentions) {
    this.names = names;
    this.router = router;
    this.query = query;
    this.mentions = mentions;
  }

  forPlaceholder(standsFor: string): Naming {
    const { names, doubts } = this.names.search.meaningOfPlaceholder(standsFor, this.mentions);
    const name = this.earliestOf(names);
    const isInDoubt = doubts.some((each) => !isUntouched(this.routeOf(each)));
    return { name, isInDoubt, resolvedName: null };
  }

  forAddress(address: string, pid: number | undefined): Naming {
    const { router, query } = this;
    const seen = this.names.seen.sightingsOf(address);
    const pinned = this.names.files.namesOf(address).map((name) => ({ name, lookup: PINNED, isIncidental: false }));
    const own = seen.filter((each) => each.pid === pid);
    const likely = own.length > 0 ? [...own, ...pinned] : [...pinned, ...seen.filter(({ isShared }) => isShared)];
    const all = (likely.length > 0 ? likely : seen).map((candidate) => this.rule(candidate));
    if (all.length === 0) return NAMELESS;

    const namelessRank = router.rankOf(query);
    const isNamedByRule = ({ rank }: Ruled): boolean => rank < namelessRank;
    const mayMatter = all.some((each) => differs(each, all[0]!));
    const mentioned = mayMatter ? all.filter(({ spellings }) => spellings.some(this.mentions)) : [];
    const serious = all.filter((each) => !each.isIncidental || isNamedByRule(each));
    const pool = mentioned.length > 0 ? mentioned : serious.length > 0 ? serious : all;
    // Of names that are equally likely, one that a rule names comes first, and never goes direct by accident.
    const weightOf = (each: Ruled): number => (!isNamedByRule(each) ? 2 : isUntouched(each.route) ? 1 : 0);
    const [chosen] = pool
      .filter(({ lookup }) => lookup === pool[0]!.lookup)
      .sort((a, b) => weightOf(a) - weightOf(b) || a.rank - b.rank) as [Ruled];

    // While the proxy resolves names, only the direct ones are seen, so another's lookup could only ever open a way out.
    const opensWay = likely.length === 0 && isUntouched(chosen.route) && !isUntouched(this.routeOf(null));
    if (opensWay && this.names.modeInForce === 'proxy' && !chosen.spellings.some(this.mentions)) return NAMELESS;

    const hasRival = serious.some((each) => differs(each, chosen));
    // Another program's lookup says little about this one, which may resolve its names out of sight.
    const isHearsay =
      likely.length === 0 &&
      (sendsName(chosen) || chosen.route !== this.routeOf(null) || router.nameCouldMatter(query));
    const resolvedName = chosen.lookup === PINNED ? null : chosen.name;
    return { name: chosen.spelling, isInDoubt: hasRival || isHearsay, resolvedName };
  }

  /** For the name that a program has sent in its first bytes. */
  forStated(address: string, stated: string): Naming {
    const full = this.names.namesOf(address).find((name) => this.spellingsOf(name).includes(stated)) ?? null;
    return { name: this.earliestOf(full ? [stated, full] : [stated]), isInDoubt: false, resolvedName: full };
  }

  private rule({ name, lookup, isIncidental }: Candidate): Ruled {
    const spellings = this.spellingsOf(name);
    const spelling = this.earliestOf(spellings);
    const rank = this.router.rankOf({ ...this.query, name: spelling });
    return { name, lookup, isIncidental, spellings, spelling, rank, route: this.routeOf(spelling) };
  }

  private spellingsOf(name: string): string[] {
    return this.names.search.spellingsOf(name, this.mentions);
  }

  private earliestOf(names: readonly string[]): string {
    if (names.length === 1) return names[0]!;
    const ranks = names.map((name) => this.router.rankOf({ ...this.query, name }));
    return names[ranks.indexOf(Math.min(...ranks))]!;
  }

  private routeOf(name: string | null): Route {
    return this.router.decide({ ...this.query, name }).route;
  }
}
