/** Of the entries that match a host, the highest rank decides. The order is AdGuard Home's. */
export const Rank = { none: 0, listed: 1, excepted: 2, important: 3, importantException: 4 } as const;
export type Rank = (typeof Rank)[keyof typeof Rank];

export function isListed(rank: Rank): boolean {
  return rank === Rank.listed || rank === Rank.important;
}

/** What an entry covers: its name, the names one label longer, or all longer ones. Each is where its rank is packed. */
export const Reach = { name: 0, children: 3, below: 6 } as const;
export type Reach = (typeof Reach)[keyof typeof Reach];

export function rankAt(ranks: number, reach: Reach): Rank {
  return ((ranks >> reach) & 0b111) as Rank;
}

/** A hash table from ASCII text to a number above 0. */
export interface TextTable {
  /** The hash function's random factors, one for each position from the end of a text. */
  readonly factors: Int32Array;
  /** The number of an entry plus 1, or 0. The length is a power of two. */
  readonly slots: Uint32Array;
  readonly text: Uint8Array;
  /** Where each entry starts in `text`, and where the last one ends. */
  readonly starts: Uint32Array;
  readonly values: Uint32Array;
}

/** Masks in groups, each filed under a piece of text that all its masks hold. */
export interface MaskTable {
  /** From a piece to the number of its group plus 1. */
  readonly pieces: TextTable;
  /** Bit n is set when some piece has n characters. */
  readonly pieceLengths: number;
  /** The first mask of each group, and the number of masks. */
  readonly groups: Uint32Array;
  readonly text: string;
  readonly starts: Uint32Array;
  readonly ranks: Uint8Array;
}

/** Plain data, which passes between threads as a few blocks of memory. */
export interface CompiledList {
  /** From a name to its ranks, packed by `Reach`. */
  readonly names: TextTable;
  /** Among `names`, the longest match decides whatever its rank, as in dnsmasq. */
  readonly longestNameWins: boolean;
  readonly masks: MaskTable;
  /** The first and last address of each range, in rising order, with the exceptions cut out. */
  readonly ipv4: Uint8Array;
  readonly ipv6: Uint8Array;
}

export interface ListReport {
  /** For people, such as "hosts" or "Adblock". */
  readonly format: string;
  /** Lines, exceptions included. */
  readonly taken: number;
  readonly exceptions: number;
  /** Not counting comments and blank lines. A line with both good and bad items counts here and as taken. */
  readonly passedOver: number;
  /** The first 100 passed over. A reason continues "Line 7 …", and never holds the line's text. */
  readonly examples: readonly { readonly line: number; readonly reason: string }[];
}
