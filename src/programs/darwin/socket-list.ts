// The lists that net.inet.{tcp,udp}.pcblist_n give: netinet/in_pcb.h and sys/socketvar.h.

import { addressBytes, isIPv6Address, type Endpoint } from '../../address.ts';

const LIST_HEADER_BYTES = 24;
const BLOCK = { length: 0, kind: 4, header: 8 };
const XINPCB = { kind: 0x10, remotePort: 16, localPort: 18, versions: 44, remote: 48, local: 64, needed: 80 };
const XSOCKET = { kind: 0x01, uid: 64, lastPid: 68, effectivePid: 72, needed: 76 };
const INP_IPV4 = 1;
const INP_IPV6 = 2;

export interface SocketHolder {
  readonly uid: number;
  /** The last process to use the socket. */
  readonly pid: number;
  /** The application that `pid` acts for, else 0. */
  readonly effectivePid: number;
}

/** 2 for the address itself, 1 for the wildcard, 0 for another. An IPv4 address ends the 16 bytes of its field. */
function addressFit(pcb: Buffer, field: number, address: Uint8Array): number {
  const held = pcb.subarray(field + 16 - address.length, field + 16);
  return held.equals(address) ? 2 : held.every((byte) => byte === 0) ? 1 : 0;
}

/** How closely a socket fits: a connected one beats a bound one, which beats the wildcard. 0 for not at all. */
function fitOf(pcb: Buffer, local: Endpoint, remote: Endpoint | null): number {
  if (!(pcb[XINPCB.versions]! & (isIPv6Address(local.address) ? INP_IPV6 : INP_IPV4))) return 0;
  const localFit = addressFit(pcb, XINPCB.local, addressBytes(local.address));
  const remotePort = pcb.readUInt16BE(XINPCB.remotePort);
  if (localFit === 0 || remotePort === 0) return localFit;
  return remotePort === remote?.port && addressFit(pcb, XINPCB.remote, addressBytes(remote.address)) === 2 ? 3 : 0;
}

/** Finds the socket at `local` that talks to `remote`, or else is not connected. Block sizes vary by release. */
export function findSocket(list: Buffer, local: Endpoint, remote: Endpoint | null): SocketHolder | null {
  let best: SocketHolder | null = null;
  let bestFit = 0;
  let fit = 0;
  for (let at = LIST_HEADER_BYTES; at + BLOCK.header <= list.length;) {
    const length = list.readUInt32LE(at + BLOCK.length);
    if (length < BLOCK.header || at + length > list.length) break;
    const kind = list.readUInt32LE(at + BLOCK.kind);
    if (kind === XINPCB.kind && length >= XINPCB.needed) {
      const samePort = list.readUInt16BE(at + XINPCB.localPort) === local.port;
      fit = samePort ? fitOf(list.subarray(at, at + length), local, remote) : 0;
    } else if (kind === XSOCKET.kind && length >= XSOCKET.needed && fit > bestFit) {
      bestFit = fit;
      best = {
        uid: list.readUInt32LE(at + XSOCKET.uid),
        pid: list.readInt32LE(at + XSOCKET.lastPid),
        effectivePid: list.readInt32LE(at + XSOCKET.effectivePid),
      };
    }
    at += (length + 7) & ~7;
  }
  return best;
}
