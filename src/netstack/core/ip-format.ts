import { write16, write32, write8 } from './bytes';
import { storeChecksum, sumBytes } from './checksum';
import { Flow } from './flow';

export const PROTOCOL_ICMP = 1;
export const PROTOCOL_TCP = 6;
export const PROTOCOL_UDP = 17;
export const PROTOCOL_FRAGMENT = 44;
export const PROTOCOL_ICMPV6 = 58;

// RFC 791 §3.1
export const IPV4_LENGTH = 2;
export const IPV4_ID = 4;
export const IPV4_FRAGMENT = 6;
const IPV4_TTL = 8;
export const IPV4_PROTOCOL = 9;
const IPV4_CHECKSUM = 10;
export const IPV4_SOURCE = 12;
export const IPV4_DESTINATION = 16;
export const IPV4_HEADER_BYTES = 20;
export const IPV4_DONT_FRAGMENT = 0x4000;
export const IPV4_MORE_FRAGMENTS = 0x2000;
export const IPV4_OFFSET_MASK = 0x1fff;

// RFC 8200 §3 and §4.5
export const IPV6_PAYLOAD_LENGTH = 4;
export const IPV6_NEXT_HEADER = 6;
const IPV6_HOP_LIMIT = 7;
export const IPV6_SOURCE = 8;
export const IPV6_DESTINATION = 24;
export const IPV6_HEADER_BYTES = 40;
export const FRAGMENT_OFFSET = 2;
export const FRAGMENT_ID = 4;
export const FRAGMENT_HEADER_BYTES = 8;

// TCP and UDP start alike.
export const SOURCE_PORT = 0;
export const DESTINATION_PORT = 2;

const HOP_LIMIT = 64;

export function ipHeaderBytes(flow: Flow): i32 {
  return flow.version === 4 ? IPV4_HEADER_BYTES : IPV6_HEADER_BYTES;
}

function copyAddress(to: usize, from: usize): void {
  store<u64>(to, load<u64>(from));
  store<u64>(to, load<u64>(from, 8), 8);
}

/** Writes a header and returns where its payload starts. `toProgram` is false only for the quote in an ICMP error. */
export function writeIpHeader(at: usize, flow: Flow, protocol: i32, payloadBytes: i32, toProgram: bool = true): usize {
  const source = toProgram ? flow.destination : flow.source;
  const destination = toProgram ? flow.source : flow.destination;
  if (flow.version === 6) {
    write32(at, 0x60000000);
    write16(at + IPV6_PAYLOAD_LENGTH, payloadBytes);
    write8(at + IPV6_NEXT_HEADER, protocol);
    write8(at + IPV6_HOP_LIMIT, HOP_LIMIT);
    copyAddress(at + IPV6_SOURCE, source);
    copyAddress(at + IPV6_DESTINATION, destination);
    return at + IPV6_HEADER_BYTES;
  }
  write16(at, 0x4500);
  write16(at + IPV4_LENGTH, IPV4_HEADER_BYTES + payloadBytes);
  write8(at + IPV4_TTL, HOP_LIMIT);
  write8(at + IPV4_PROTOCOL, protocol);
  store<u32>(at + IPV4_SOURCE, load<u32>(source));
  store<u32>(at + IPV4_DESTINATION, load<u32>(destination));
  // A packet that may not be fragmented needs no id (RFC 6864 §4.1).
  finishIpv4Header(at, 0, IPV4_DONT_FRAGMENT);
  return at + IPV4_HEADER_BYTES;
}

export function finishIpv4Header(at: usize, id: i32, fragmentField: i32): void {
  write16(at + IPV4_ID, id);
  write16(at + IPV4_FRAGMENT, fragmentField);
  write16(at + IPV4_CHECKSUM, 0);
  storeChecksum(at + IPV4_CHECKSUM, sumBytes(at, IPV4_HEADER_BYTES));
}
