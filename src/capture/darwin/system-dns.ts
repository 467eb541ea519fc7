import type { Commands } from '../../os/darwin/commands.ts';
import { DnsWatcher } from './dns-watcher.ts';
import { resolverAddressIn, ResolverEntry } from './resolver-entry.ts';
import type { ResolverList } from './resolvers.ts';

/** Keeps the tunnel between the system and all its DNS servers, as those come and go. */
export class SystemDns {
  private readonly commands: Commands;
  private readonly upstreams: ResolverList;
  private entry: ResolverEntry | null = null;
  private watcher: DnsWatcher | null = null;

  constructor(commands: Commands, upstreams: ResolverList) {
    this.commands = commands;
    this.upstreams = upstreams;
  }

  /** Comes before any packet is captured, so that no query has to wait for the list of servers. */
  async prepare(placeholderRanges: readonly string[], warn: (text: string) => void): Promise<void> {
    this.entry = new ResolverEntry(this.commands, resolverAddressIn(placeholderRanges), warn);
    this.upstreams.setFollower(this.entry);
    await this.upstreams.renew();
  }

  async attach(): Promise<void> {
    this.watcher = new DnsWatcher(this.commands, () => void this.upstreams.renew());
    await this.entry?.add();
  }

  async detach(): Promise<void> {
    const { entry, watcher } = this;
    this.entry = this.watcher = null;
    await Promise.all([entry?.remove(), watcher?.stop()]);
    if (entry) this.upstreams.setFollower(null);
  }
}
