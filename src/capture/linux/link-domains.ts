// The domains that systemd-resolved sends to one link's servers, as a VPN's are. It and networkd keep a file for each link.

import { readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Endpoint } from '../../address.ts';

const FOLDERS = ['/run/systemd/resolve/netif', '/run/systemd/netif/links'];
const REREAD_MS = 1000;

interface Link {
  readonly device: number;
  readonly servers: readonly string[];
  /** Each with a dot in front. The root is left out. */
  readonly suffixes: readonly string[];
}

function readLinks(): Link[] {
  const texts = new Map<number, string>();
  for (const folder of FOLDERS) {
    try {
      for (const name of readdirSync(folder).filter((each) => /^\d+$/.test(each))) {
        texts.set(Number(name), `${texts.get(Number(name)) ?? ''}\n${readFileSync(join(folder, name), 'latin1')}`);
      }
    } catch {
      // That daemon does not run, or a link has just gone.
    }
  }
  return [...texts].map(([device, text]) => {
    const wordsOf = (line: RegExp): string[] => (text.toLowerCase().match(line) ?? []).join(' ').split(/[\s"~%#[\]]/);
    const domains = wordsOf(/(?<=^(route_)?domains=).*/gm).filter((domain) => /[^.]/.test(domain));
    return { device, servers: wordsOf(/(?<=^(servers|dns)=).*/gm), suffixes: domains.map((domain) => `.${domain}`) };
  });
}

/** Gives `HostNetwork.assignedServer`. */
export function followLinkDomains(): (name: string, server: Endpoint) => Endpoint | null {
  let links: Link[] = [];
  let readAt = -Infinity;
  return (name, server) => {
    if (performance.now() - readAt > REREAD_MS) [links, readAt] = [readLinks(), performance.now()];
    const isAssigned = ({ servers, suffixes }: Link): boolean =>
      servers.includes(server.address) && suffixes.some((suffix) => `.${name}`.endsWith(suffix));
    const link = links.find(isAssigned);
    return link ? { ...server, device: link.device } : null;
  };
}
