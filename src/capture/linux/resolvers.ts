import { readFileSync, statSync } from 'node:fs';
import { isIP } from 'node:net';
import { join } from 'node:path';
import { addressBytes, DNS_PORT, formatAddress, isLoopbackAddress, type Endpoint } from '../../address.ts';

const MAX_FILE_BYTES = 1 << 20;
const MAX_SERVERS = 16;

const SYSTEMD_STUBS = ['127.0.0.53', '127.0.0.54'];
const SYSTEMD_UPSTREAMS = 'run/systemd/resolve/resolv.conf';
/** Where NetworkManager, Debian's dnsmasq and resolvconf list the servers behind a stub. */
const OTHER_UPSTREAMS = [
  'run/NetworkManager/no-stub-resolv.conf',
  'run/dnsmasq/resolv.conf',
  'run/resolvconf/resolv.conf',
];

/** The servers of a file in resolv.conf's format, read again only when it changes. */
export class ResolverFile {
  private readonly path: string;
  private stamp = '';
  private addresses: string[] = [];

  constructor(path: string) {
    this.path = path;
  }

  servers(): string[] {
    try {
      const stats = statSync(this.path, { throwIfNoEntry: false });
      if (!stats?.isFile() || stats.size > MAX_FILE_BYTES) return [];
      const stamp = `${stats.ino} ${stats.size} ${stats.mtimeMs}`;
      if (stamp !== this.stamp) this.addresses = parseServers(readFileSync(this.path, 'latin1'));
      this.stamp = stamp;
    } catch {
      // Unreadable for now, as when descriptors run out: the last list is the best guess.
    }
    return this.addresses;
  }
}

/** An interface's index, or 0. */
type IndexOf = (name: string) => number;

/** `server` may have a zone, as `fe80::1%eth0` has. */
export function endpointOf(server: string, indexOf: IndexOf): Endpoint {
  const [address = '', zone] = server.split('%');
  return zone ? { address, port: DNS_PORT, device: Number(zone) || indexOf(zone) } : { address, port: DNS_PORT };
}

function parseServers(text: string): string[] {
  const addresses = [...text.matchAll(/^nameserver[ \t]+([^\s#;]+)/gm)]
    .map((match) => match[1] ?? '')
    .filter((address) => isIP(address) !== 0)
    .map((address) => address.replace(/^[^%]+/, (bare) => formatAddress(addressBytes(bare))))
    .map((address) => (address === '0.0.0.0' ? '127.0.0.1' : address === '::' ? '::1' : address));
  return [...new Set(addresses)].slice(0, MAX_SERVERS);
}

/**
 * Gives `HostNetwork.resolvers` for the file system at `root`. A stub is named only when no other server is known.
 * `isTunnel` knows the tunnel's own address, which systemd-resolved lists among its servers.
 */
export function createResolverList(
  root: string,
  isTunnel: (address: string) => boolean = () => false,
  indexOf: IndexOf = () => 0,
): () => Endpoint[] {
  const isUsable = (server: string): boolean => endpointOf(server, indexOf).device !== 0;
  const isRemote = (server: string): boolean => !isLoopbackAddress(server) && !isTunnel(server) && isUsable(server);
  const open = (path: string): ResolverFile => new ResolverFile(join(root, path));
  const main = open('etc/resolv.conf');
  const systemd = open(SYSTEMD_UPSTREAMS);
  const others = OTHER_UPSTREAMS.map(open);

  function choose(): string[] {
    const listed = main.servers().filter(isUsable);
    const [first] = listed;
    if (first !== undefined && isRemote(first)) return listed.filter(isRemote);
    const behindSystemd = first !== undefined && SYSTEMD_STUBS.includes(first);
    for (const file of behindSystemd ? [systemd, ...others, main] : [...others, systemd, main]) {
      const remote = file.servers().filter(isRemote);
      if (remote.length > 0) return remote;
    }
    // systemd-resolved would only ask the tunnel.
    if (systemd.servers().some(isTunnel))
      return listed.filter((each) => !isTunnel(each) && !SYSTEMD_STUBS.includes(each));
    // With no server listed, the C library asks this computer.
    return listed.length > 0 ? listed : ['127.0.0.1'];
  }

  return () => choose().map((server) => endpointOf(server, indexOf));
}
