// Reads the output of `scutil --dns`.

import { isIP } from 'node:net';
import { addressBytes, DNS_PORT, formatAddress, isLoopbackAddress, type Endpoint } from '../../address.ts';

const MAX_ENTRIES = 8192;
const MAX_SERVERS = 16;
const MULTICAST_PORT = 5353;
/** Nothing else is safe in a line for scutil. */
const DOMAIN = /^\w[\w.-]{0,252}$/;

/** Whom macOS would ask without the tunnel. */
export interface DnsSettings {
  readonly usual: Endpoint[];
  readonly byDomain: ReadonlyMap<string, Endpoint[]>;
}

interface Entry {
  /** Empty for every domain. */
  readonly domain: string;
  readonly order: number;
  readonly isScoped: boolean;
  readonly isSupplemental: boolean;
  readonly servers: Endpoint[];
}

function parseEntry(text: string, indexes: ReadonlyMap<string, number>): Entry {
  const field = (name: string): string => new RegExp(`^ *${name} *: (.*)$`, 'm').exec(text)?.[1] ?? '';
  const isSupplemental = field('flags').includes('Supplemental');
  const port = Number(field('port')) || DNS_PORT;
  const bound = parseInt(field('if_index'));
  const servers = [...text.matchAll(/^ *nameserver\[\d+\] *: ([^\s%]+)(?:%(\S+))?$/gm)]
    .filter(([, address = '']) => isIP(address) !== 0 && port !== MULTICAST_PORT)
    .flatMap(([, written = '', zone = '']): Endpoint[] => {
      const address = formatAddress(addressBytes(written));
      if (address.startsWith('fe80:')) {
        const device = bound || indexes.get(zone) || Number(zone);
        return device ? [{ address, port, device }] : [];
      }
      // A VPN's server need have no route but the one for sockets bound to its interface.
      return [
        isSupplemental && bound && !isLoopbackAddress(address) ? { address, port, device: bound } : { address, port },
      ];
    });
  return {
    domain: field('domain')
      .toLowerCase()
      .replace(/^\.|\.$/g, ''),
    order: Number(field('order')),
    isScoped: field('flags').includes('Scoped'),
    isSupplemental,
    servers: servers.slice(0, MAX_SERVERS),
  };
}

/** configd gives another supplemental entry an order of 100000 or more, unless it asks for a lower one. */
function isTunnels({ domain, isSupplemental, order, isScoped }: Entry): boolean {
  return domain === '' && isSupplemental && order === 0 && !isScoped;
}

/** `own` is the tunnel's address, if this process knows it. */
export function parseDnsReport(report: string, own: string | undefined): DnsSettings {
  const [general = ''] = report.split('(for service-specific queries)');
  const interfaces = [...general.matchAll(/^ *if_index *: (\d+) \((\S+)\)$/gm)];
  const indexes = new Map(interfaces.map(([, index, name = '']) => [name, Number(index)]));
  const all = general.split(/^resolver #\d+$/m, MAX_ENTRIES).map((text) => parseEntry(text, indexes));
  const tunnel = own ?? all.find(isTunnels)?.servers[0]?.address;
  const entries = all
    .map((entry) => ({ ...entry, servers: entry.servers.filter(({ address }) => address !== tunnel) }))
    .filter(({ servers }) => servers.length > 0)
    .sort((a, b) => Number(a.isScoped) - Number(b.isScoped) || a.order - b.order);
  // Only a domain's best entry is ever asked: the others would hear what a VPN or a filter is there to keep.
  const byDomain = new Map<string, Endpoint[]>();
  for (const { domain, isScoped, servers } of entries) {
    if (DOMAIN.test(domain) && !isScoped && !byDomain.has(domain)) byDomain.set(domain, servers);
  }
  return { usual: entries.find(({ domain }) => domain === '')?.servers ?? [], byDomain };
}
