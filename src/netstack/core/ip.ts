// Checks a packet's IP headers and leaves what follows them in `incoming`.

import { BAD_CHECKSUM, IGNORED, MALFORMED } from './abi';
import { read16, read32, read8 } from './bytes';
import { isValidSum, sumBytes } from './checksum';
import { count } from './context';
import { reassemble } from './fragments';
import { incoming } from './incoming';
import * as format from './ip-format';

const HOP_BY_HOP = 0;
const ROUTING = 43;
const NO_NEXT_HEADER = 59;
const DESTINATION_OPTIONS = 60;
const MAX_EXTENSION_HEADERS = 16;

function drop(counter: i32): bool {
  count(counter);
  return false;
}

/** False if there is nothing to pass up: the packet was dropped, or is a fragment that waits for the others. */
export function parseIp(at: usize, length: i32): bool {
  incoming.inBatch = true;
  const version = length > 0 ? read8(at) >> 4 : 0;
  if (version === 4) return parseIpv4(at, length);
  return version === 6 ? parseIpv6(at, length) : drop(MALFORMED);
}

function parseIpv4(at: usize, length: i32): bool {
  const headerBytes = (read8(at) & 0xf) << 2;
  const total = read16(at + format.IPV4_LENGTH);
  if (headerBytes < format.IPV4_HEADER_BYTES || total < headerBytes || total > length) return drop(MALFORMED);
  if (!isValidSum(sumBytes(at, headerBytes))) return drop(BAD_CHECKSUM);
  const source = at + format.IPV4_SOURCE;
  const destination = at + format.IPV4_DESTINATION;
  if (!isIpv4Unicast(source) || !isIpv4Unicast(destination)) return drop(IGNORED);

  incoming.flow.setAddresses(4, source, destination);
  incoming.protocol = read8(at + format.IPV4_PROTOCOL);
  incoming.start = at + headerBytes;
  incoming.length = total - headerBytes;

  const fragment = read16(at + format.IPV4_FRAGMENT);
  const offset = (fragment & format.IPV4_OFFSET_MASK) << 3;
  const more = (fragment & format.IPV4_MORE_FRAGMENTS) !== 0;
  if (offset === 0 && !more) return true;
  return reassemble((incoming.protocol << 16) | read16(at + format.IPV4_ID), offset, more);
}

function isIpv4Unicast(address: usize): bool {
  const value = read32(address);
  return value !== 0 && value !== 0xffffffff && value >> 28 !== 0xe;
}

function parseIpv6(at: usize, length: i32): bool {
  const payloadBytes = read16(at + format.IPV6_PAYLOAD_LENGTH);
  if (format.IPV6_HEADER_BYTES + payloadBytes > length) return drop(MALFORMED);
  const source = at + format.IPV6_SOURCE;
  const destination = at + format.IPV6_DESTINATION;
  if (!isIpv6Unicast(source) || !isIpv6Unicast(destination)) return drop(IGNORED);

  incoming.flow.setAddresses(6, source, destination);
  incoming.protocol = read8(at + format.IPV6_NEXT_HEADER);
  incoming.start = at + format.IPV6_HEADER_BYTES;
  incoming.length = payloadBytes;
  return skipExtensionHeaders();
}

function isIpv6Unicast(address: usize): bool {
  return read8(address) !== 0xff && (load<u64>(address) | load<u64>(address, 8)) !== 0;
}

/** RFC 8200 §4. */
function skipExtensionHeaders(): bool {
  for (let seen = 0; seen < MAX_EXTENSION_HEADERS; seen++) {
    const kind = incoming.protocol;
    if (kind === NO_NEXT_HEADER) return drop(IGNORED);
    const isFragment = kind === format.PROTOCOL_FRAGMENT;
    if (!isFragment && kind !== HOP_BY_HOP && kind !== ROUTING && kind !== DESTINATION_OPTIONS) return true;

    const header = incoming.start;
    const headerBytes = isFragment ? format.FRAGMENT_HEADER_BYTES : (read8(header + 1) + 1) << 3;
    if (headerBytes > incoming.length || (kind === HOP_BY_HOP && seen > 0)) break;
    // With segments left, the destination is only the next hop of a source route.
    if (kind === ROUTING && read8(header + 3) !== 0) return drop(IGNORED);
    incoming.protocol = read8(header);
    incoming.start += headerBytes;
    incoming.length -= headerBytes;

    const field = isFragment ? read16(header + format.FRAGMENT_OFFSET) & ~6 : 0;
    if (field === 0) continue;
    if (!incoming.inBatch) break;
    if (!reassemble(read32(header + format.FRAGMENT_ID), field & ~7, (field & 1) !== 0)) return false;
  }
  return drop(MALFORMED);
}
