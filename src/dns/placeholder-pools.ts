import type { Asker } from './asked.ts';
import { PlaceholderFile, type PlaceholderStore } from './placeholder-file.ts';
import { IPV6_RANGE, Placeholders } from './placeholders.ts';

export interface PoolOptions {
  /** The IPv4 range, as CIDR. */
  readonly placeholderRange: string;
  /** Where placeholders are saved, if anywhere. */
  readonly placeholderStore?: PlaceholderStore;
  /** A second range, for answers that may reach a browser. */
  readonly browserRange?: string;
  readonly browserStore?: PlaceholderStore;
  /** An outer tunnel may have the rest of the IPv6 range. Its placeholders are real addresses to this one. */
  readonly isNested?: boolean;
}

/** One or two ranges of placeholders. A name may have one in each. */
export class PlaceholderPools {
  /** As CIDR, the usual one first. */
  readonly ranges: string[];
  private readonly usual: Placeholders;
  private readonly forBrowsers: Placeholders | undefined;
  private readonly all: Placeholders[];
  private readonly isNested: boolean;

  constructor(options: PoolOptions, warn: (text: string) => void) {
    const open = (range: string, store: PlaceholderStore | undefined): Placeholders =>
      new Placeholders(range, { file: store && new PlaceholderFile(store, warn) });
    this.usual = open(options.placeholderRange, options.placeholderStore);
    this.forBrowsers = options.browserRange ? open(options.browserRange, options.browserStore) : undefined;
    this.all = this.forBrowsers ? [this.usual, this.forBrowsers] : [this.usual];
    this.ranges = [...this.all.map(({ range }) => range), IPV6_RANGE];
    this.isNested = options.isNested === true;
  }

  poolFor(asker: Asker | undefined): Placeholders {
    return this.forBrowsers && (asker?.mayServeBrowser() ?? true) ? this.forBrowsers : this.usual;
  }

  contains(address: string): boolean {
    return (!this.isNested && this.usual.contains(address)) || this.ownerOf(address) !== undefined;
  }

  isResolverAddress(address: string): boolean {
    return this.usual.isResolverAddress(address);
  }

  nameOf(address: string): string | null {
    return this.ownerOf(address)?.nameOf(address) ?? null;
  }

  hold(address: string): () => void {
    return (this.ownerOf(address) ?? this.usual).hold(address);
  }

  close(): void {
    for (const pool of this.all) pool.close();
  }

  private ownerOf(address: string): Placeholders | undefined {
    return this.all.find((pool) => pool.owns(address));
  }
}
