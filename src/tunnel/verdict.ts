import type { SocketOwner } from '../programs/program.ts';
import type { Decision } from '../router/router.ts';

/** Who is connecting to what, and what the rules say about it. */
export interface Verdict extends Decision {
  /** What its rule is counted under. Null where Culvert itself has decided, and no rule of the profile. */
  readonly ruleKey: string | null;
  readonly owner: SocketOwner;
  /** What to dial: the name behind a placeholder, else the address. */
  readonly host: string;
  readonly port: number;
  /** The name that the rules saw. */
  readonly name: string | null;
  /** The name that a DNS server gave the address for, which a proxy may be told in its place. */
  readonly resolvedName: string | null;
  /** The name is missing or a guess, another could change the route, and the first bytes may tell. */
  readonly nameIsInDoubt: boolean;
  /** Why a rule that may have been meant for the program has missed it, and the remedy. */
  readonly hint: string | null;
  /** Where one of several programs has connected, the verdict on each. */
  readonly candidates?: readonly Verdict[];
  readonly isPlaceholder: boolean;
  /** What the program connected to. */
  readonly address: string;
  /** The program's TCP socket was closed before it could be looked at. */
  readonly isGone: boolean;
  /** Whether the profile has direct connections listed, counted and dumped. */
  readonly handleDirect: boolean;
  /** A placeholder that stands for no name. It must go nowhere, whatever the rules say. */
  readonly isUnknownPlaceholder: boolean;
}
