// A client that hears nothing for a moment tries the other IP family too (RFC 8305). Behind a name that the proxy
// resolves, both attempts are the same request.

import { isIPv6Address } from '../address.ts';
import { usesName } from '../profile/scripts.ts';
import type { Verdict } from './verdict.ts';

/** How long a client is given to drop the loser, once the winner is open. */
const DROP_MS = 250;

/** `failure` is that of the other family's attempts, if all have failed. */
type Resume = (failure?: unknown) => void;

interface Race<Attempt> {
  readonly isIPv6: boolean;
  /** Oldest first. */
  readonly pending: Set<Attempt>;
  hasWinner: boolean;
  failure: unknown;
  readonly waiting: Resume[];
}

function keyOf({ owner, route, isPlaceholder, host, port, resolvedName }: Verdict): string | null {
  const name = isPlaceholder ? host : usesName(route) ? resolvedName : null;
  return name && owner.program ? `${owner.program.pid} ${name} ${port}` : null;
}

/** Holds a program's attempt back while it has one of the other family under way, to the same name and port. */
export class FamilyRaces<Attempt> {
  private readonly races = new Map<string, Race<Attempt>>();

  /** The attempts of the other family that are under way, oldest first. */
  rivalsOf(verdict: Verdict): Iterable<Attempt> {
    return this.raceAgainst(verdict)?.pending ?? [];
  }

  /** If true, `resume` will be called. By then the program may have dropped the attempt. */
  holdBack(verdict: Verdict, resume: Resume): boolean {
    const race = this.raceAgainst(verdict);
    race?.waiting.push(resume);
    return race !== undefined;
  }

  /** Gives the function to call when the attempt has its answer. */
  enter(verdict: Verdict, attempt: Attempt): Resume {
    const key = keyOf(verdict);
    if (key === null) return () => {};
    const isIPv6 = isIPv6Address(verdict.address);
    // Once somebody waits, later attempts begin a race of their own, so that the wait has an end.
    const open = this.races.get(key);
    const race: Race<Attempt> =
      open?.isIPv6 === isIPv6 && open.waiting.length === 0
        ? open
        : { isIPv6, pending: new Set(), hasWinner: false, failure: undefined, waiting: [] };
    this.races.set(key, race);
    race.pending.add(attempt);
    return (failure) => {
      if (!race.pending.delete(attempt)) return;
      race.hasWinner ||= failure === undefined;
      race.failure = failure;
      if (race.pending.size > 0) return;
      if (this.races.get(key) === race) this.races.delete(key);
      for (const resume of race.waiting)
        setTimeout(resume, race.hasWinner ? DROP_MS : 0, race.hasWinner ? undefined : failure);
    };
  }

  private raceAgainst(verdict: Verdict): Race<Attempt> | undefined {
    const key = this.races.size > 0 ? keyOf(verdict) : null;
    const race = key === null ? undefined : this.races.get(key);
    return race?.isIPv6 === isIPv6Address(verdict.address) ? undefined : race;
  }
}
