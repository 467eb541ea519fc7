// The TCP header (RFC 9293 §3.1), read and written.

import { HEADERS, MALFORMED } from '../abi';
import { read16, read32, read8, write16, write32, write8 } from '../bytes';
import { fold, storeChecksum, sumBytes } from '../checksum';
import { count } from '../context';
import { Flow } from '../flow';
import { incoming } from '../incoming';
import { DESTINATION_PORT, ipHeaderBytes, PROTOCOL_TCP, SOURCE_PORT, writeIpHeader } from '../ip-format';
import { queueReply } from '../outgoing';

const SEQUENCE = 4;
const ACKNOWLEDGMENT = 8;
const DATA_OFFSET = 12;
const FLAGS = 13;
const WINDOW = 14;
const CHECKSUM = 16;
export const TCP_HEADER_BYTES = 20;

export const FIN = 0x01;
export const SYN = 0x02;
export const RST = 0x04;
export const PSH = 0x08;
export const ACK = 0x10;

const OPTION_END = 0;
export const OPTION_NOP = 1;
export const OPTION_MSS = 2;
export const OPTION_WINDOW_SCALE = 3;
export const OPTION_SACK_PERMITTED = 4;
export const OPTION_SACK = 5;
export const ABSENT = -1;

@unmanaged
class Segment {
  seq: u32;
  ack: u32;
  flags: i32;
  window: i32;
  payload: usize;
  payloadBytes: i32;
  mss: i32;
  windowScale: i32;
  sackPermitted: bool;
  sackBlocks: usize;
  sackCount: i32;

  has(flag: i32): bool {
    return (this.flags & flag) !== 0;
  }

  /** SEG.LEN: SYN and FIN each take a number. */
  get length(): i32 {
    return this.payloadBytes + <i32>this.has(SYN) + <i32>this.has(FIN);
  }
}

/** The segment being processed. */
export const segment = changetype<Segment>(memory.data(offsetof<Segment>()));

export function parseSegment(): bool {
  const at = incoming.start;
  const headerBytes = (read8(at + DATA_OFFSET) >> 4) << 2;
  const fits = headerBytes >= TCP_HEADER_BYTES && headerBytes <= incoming.length;
  incoming.readPorts();
  if (!fits || incoming.flow.destinationPort === 0 || !parseOptions(at + TCP_HEADER_BYTES, at + headerBytes)) {
    count(MALFORMED);
    return false;
  }
  segment.seq = read32(at + SEQUENCE);
  segment.ack = read32(at + ACKNOWLEDGMENT);
  segment.flags = read8(at + FLAGS);
  segment.window = read16(at + WINDOW);
  segment.payload = at + headerBytes;
  segment.payloadBytes = incoming.length - headerBytes;
  return incoming.verifyChecksum();
}

/** Unknown options, and known ones of the wrong size, are skipped. False if the list itself is broken. */
function parseOptions(at: usize, end: usize): bool {
  segment.mss = ABSENT;
  segment.windowScale = ABSENT;
  segment.sackPermitted = false;
  segment.sackCount = 0;
  while (at < end && read8(at) !== OPTION_END) {
    const kind = read8(at);
    const length = kind === OPTION_NOP ? 1 : read8(at + 1);
    if ((kind !== OPTION_NOP && length < 2) || at + length > end) return false;
    if (kind === OPTION_MSS && length === 4) segment.mss = read16(at + 2);
    else if (kind === OPTION_WINDOW_SCALE && length === 3) segment.windowScale = read8(at + 2);
    else if (kind === OPTION_SACK_PERMITTED && length === 2) segment.sackPermitted = true;
    else if (kind === OPTION_SACK && (length & 7) === 2) {
      segment.sackBlocks = at + 2;
      segment.sackCount = length >> 3;
    }
    at += length;
  }
  return true;
}

/** Where the options of the outgoing segment go. */
export function optionsAddress(flow: Flow): usize {
  return HEADERS + ipHeaderBytes(flow) + TCP_HEADER_BYTES;
}

/**
 * Writes the IP and TCP headers at HEADERS, around options that are already there. The checksum field is left with
 * the pseudo-header's sum, which is what a device with offload expects; `completeChecksum` does the rest.
 */
export function writeHeaders(
  flow: Flow,
  seq: u32,
  ack: u32,
  flags: i32,
  window: i32,
  optionBytes: i32,
  payloadBytes: i32,
): void {
  const length = TCP_HEADER_BYTES + optionBytes + payloadBytes;
  const at = writeIpHeader(HEADERS, flow, PROTOCOL_TCP, length);
  write16(at + SOURCE_PORT, flow.destinationPort);
  write16(at + DESTINATION_PORT, flow.sourcePort);
  write32(at + SEQUENCE, seq);
  write32(at + ACKNOWLEDGMENT, ack);
  write8(at + DATA_OFFSET, (TCP_HEADER_BYTES + optionBytes) << 2);
  write8(at + FLAGS, flags);
  write16(at + WINDOW, window);
  // The upper half clears the urgent pointer.
  store<u32>(at + CHECKSUM, fold(flow.pseudoHeaderSum(PROTOCOL_TCP, length)));
}

export function completeChecksum(flow: Flow, optionBytes: i32, payloadSum: u32): void {
  const at = HEADERS + ipHeaderBytes(flow);
  storeChecksum(at + CHECKSUM, sumBytes(at, TCP_HEADER_BYTES + optionBytes) + payloadSum);
}

export function sendReset(flow: Flow, seq: u32, ack: u32, flags: i32): void {
  writeHeaders(flow, seq, ack, RST | flags, 0, 0, 0);
  completeChecksum(flow, 0, 0);
  queueReply(ipHeaderBytes(flow) + TCP_HEADER_BYTES);
}
