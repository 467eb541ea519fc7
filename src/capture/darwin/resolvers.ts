import type { Endpoint } from '../../address.ts';
import type { Commands } from '../../os/darwin/commands.ts';
import { parseDnsReport, type DnsSettings } from './dns-report.ts';

const FRESH_MS = 2000;
/** While changes are announced, this only makes up for a lost announcement. */
const FOLLOWED_FRESH_MS = 10_000;

export interface Follower {
  /** The tunnel's own address, which is no server to ask. */
  readonly address: string;
  cover(domains: readonly string[]): void;
}

/** The network's own DNS servers. /etc/resolv.conf is no help: it names the tunnel. */
export class ResolverList {
  private readonly commands: Commands;
  private readonly networkStamp: () => string;
  private settings: DnsSettings = { usual: [], byDomain: new Map() };
  private follower: Follower | null = null;
  private stamp: string | undefined;
  private readAt = -Infinity;

  constructor(commands: Commands, networkStamp: () => string) {
    this.commands = commands;
    this.networkStamp = networkStamp;
  }

  current(): Endpoint[] {
    this.freshen();
    return this.settings.usual;
  }

  serversFor(name: string): Endpoint[] | null {
    this.freshen();
    for (let domain = name; ; domain = domain.slice(domain.indexOf('.') + 1)) {
      const servers = this.settings.byDomain.get(domain);
      if (servers || !domain.includes('.')) return servers ?? null;
    }
  }

  /** While there is a follower, no caller waits for scutil. */
  setFollower(follower: Follower | null): void {
    this.follower = follower;
    this.stamp = this.stampNow();
  }

  async renew(): Promise<void> {
    const startedAt = (this.readAt = performance.now());
    const { succeeded, output } = await this.commands.run('scutil', ['--dns']);
    if (succeeded && this.readAt === startedAt) this.take(output);
  }

  private freshen(): void {
    const stamp = this.stampNow();
    const hasMoved = stamp !== this.stamp;
    this.stamp = stamp;
    if (hasMoved && !this.follower) {
      this.readAt = performance.now();
      this.take(this.commands.readNow('scutil', ['--dns']));
    } else if (hasMoved || performance.now() - this.readAt > (this.follower ? FOLLOWED_FRESH_MS : FRESH_MS)) {
      void this.renew();
    }
  }

  private stampNow(): string {
    try {
      return this.networkStamp();
    } catch {
      // As when descriptors run out: the last network is the best guess.
      return this.stamp ?? '';
    }
  }

  private take(report: string | null): void {
    if (report === null) return;
    this.settings = parseDnsReport(report, this.follower?.address);
    // Reverse zones lead to no connection.
    this.follower?.cover([...this.settings.byDomain.keys()].filter((domain) => !/\.(in-addr|ip6)\.arpa$/.test(domain)));
  }
}
