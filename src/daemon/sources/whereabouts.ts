import { isIPv6Address, type Endpoint } from '../../address.ts';
import { realAddresses } from '../../capture/device-addresses.ts';
import { unlessFails } from '../../errors.ts';
import type { Sockets } from '../../os/io.ts';

/** Addresses for documentation (RFC 5737, 3849), to which only a default route leads. Nothing is sent to them. */
const ELSEWHERE = ['198.51.100.1', '2001:db8:ffff::1'];
const ANY_PORT = 9;

export interface Whereabouts {
  /** This computer's, best first: IPv4 before IPv6, and of each the one by which it reaches the world. */
  readonly addresses: readonly string[];
  /** Differs on another network. */
  readonly stamp: string;
}

function sourceToward(sockets: Sockets, address: string): string {
  const socket = sockets.openDatagram(address);
  try {
    socket.connect({ address, port: ANY_PORT });
    return socket.localEndpoint().address;
  } finally {
    socket.close();
  }
}

/** Undefined if there is no descriptor to spare. */
export function findWhereabouts(sockets: Sockets, resolvers: readonly Endpoint[]): Whereabouts | undefined {
  const all = unlessFails(realAddresses);
  if (!all) return undefined;
  const outward = ELSEWHERE.map((address) => unlessFails(() => sourceToward(sockets, address)));
  const placeOf = (address: string): number => 2 * Number(isIPv6Address(address)) + Number(!outward.includes(address));
  const addresses = all.toSorted((a, b) => placeOf(a) - placeOf(b));
  return { addresses, stamp: JSON.stringify([addresses, resolvers.map(({ address }) => address)]) };
}
