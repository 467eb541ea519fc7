import { promises as dns } from 'node:dns';

/** Each holds one of Node's few worker threads, for 5 s if no host answers. */
const MAX_PENDING = 8;

let pending = 0;

/**
 * Asks mDNSResponder, which knows every link and this computer's own name. One family at a time, since a lookup of both
 * waits for the one that the host lacks. Link-local IPv6 addresses come without their zone, and so are left out.
 */
export async function findNearby(name: string): Promise<string[]> {
  if (pending >= MAX_PENDING) return [];
  pending++;
  const find = (family: number): Promise<string[]> =>
    dns.lookup(name, { family, all: true }).then(
      (found) => found.map(({ address }) => address).filter((address) => !address.startsWith('fe80:')),
      () => [],
    );
  const ipv4 = await find(4);
  const addresses = ipv4.length > 0 ? ipv4 : await find(6);
  pending--;
  return addresses;
}
