// What crosses between the packet thread and a script's thread: one run at a time, and its report.

export interface Question {
  readonly url: string;
  readonly host: string;
}

/** All that a script can learn of the network. */
export interface Network {
  /** A name that was not found has no addresses. */
  readonly lookups: ReadonlyMap<string, readonly string[]>;
  readonly ownAddresses: readonly string[];
}

export interface Run extends Network {
  /** Null to run the script's top level. */
  readonly question: Question | null;
}

export type Outcome =
  /** `returned` is empty for the top level. */
  | { readonly kind: 'done'; readonly returned: string }
  /** The run was undone, because it asked for a name that is not among its lookups. */
  | { readonly kind: 'needs'; readonly name: string }
  /** After `broken`, the sandbox cannot be used again. */
  | { readonly kind: 'failed' | 'broken'; readonly clause: string };

export type Report = Outcome & { readonly alerts?: readonly string[] };
