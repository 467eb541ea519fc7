import { isIP } from 'node:net';
import { addressBytes, DNS_PORT, formatAddress, isLoopbackAddress, type Endpoint } from '../../address.ts';
import type { Commands } from '../../os/darwin/commands.ts';
import { SEARCH_ORDER } from './resolver-entry.ts';

const MAX_SERVERS = 16;
const FRESH_MS = 2000;

/** The servers for all domains in the output of `scutil --dns`. The usual ones come first, the scoped ones after. */
function parseServers(report: string): Endpoint[] {
  const servers = new Map<string, Endpoint>();
  const [general = ''] = report.split('(for service-specific queries)');
  for (const entry of general.split(/^resolver #\d+$/m)) {
    const field = (name: string): string | undefined => new RegExp(`^ *${name} *: (.*)$`, 'm').exec(entry)?.[1];
    if (field('domain') !== undefined || Number(field('order')) === SEARCH_ORDER) continue;
    for (const [, text = ''] of entry.matchAll(/^ *nameserver\[\d+\] *: (\S+)$/gm)) {
      // An Endpoint cannot carry the zone of a link-local address.
      if (isIP(text) === 0 || text.includes('%')) continue;
      const address = formatAddress(addressBytes(text));
      servers.set(address, { address, port: Number(field('port') ?? DNS_PORT) });
    }
  }
  const all = [...servers.values()].slice(0, MAX_SERVERS);
  // A stub on this computer would ask the tunnel in turn.
  const remote = all.filter(({ address }) => !isLoopbackAddress(address));
  return remote.length > 0 ? remote : all;
}

/** The network's own DNS servers. /etc/resolv.conf is no help: it names the tunnel. */
export class ResolverList {
  private readonly commands: Commands;
  private readonly networkStamp: () => string;
  private servers: Endpoint[] = [];
  private stamp: string | undefined;
  private readAt = -Infinity;

  constructor(commands: Commands, networkStamp: () => string) {
    this.commands = commands;
    this.networkStamp = networkStamp;
  }

  /** On another network, the list is read at once. Otherwise an old one is renewed in the background. */
  current(): Endpoint[] {
    const now = performance.now();
    const stamp = this.stampNow();
    if (stamp !== this.stamp) {
      this.stamp = stamp;
      this.readAt = now;
      this.take(this.commands.readNow('scutil', ['--dns']));
    } else if (now - this.readAt > FRESH_MS) {
      this.readAt = now;
      void this.commands.run('scutil', ['--dns']).then(({ succeeded, output }) => {
        if (succeeded && this.readAt === now) this.take(output);
      });
    }
    return this.servers;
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
    if (report !== null) this.servers = parseServers(report);
  }
}
