// RFC 768. The core keeps no state for UDP: the host sees each datagram at once, and has each reply sent at once.

import { DATAGRAM_FLOW, DATAGRAM_OUT, DATAGRAM_PAYLOAD, HEADERS, INPUT_DATAGRAM, INPUT_HANDLED } from './abi';
import { MALFORMED, MAX_PACKET_BYTES } from './abi';
import { read16, write16, write32 } from './bytes';
import { fold, storeChecksum, sumBytes } from './checksum';
import { context, count } from './context';
import { Flow } from './flow';
import { sendUnreachable } from './icmp';
import { incoming } from './incoming';
import * as ip from './ip-format';
import { beginPacket, finishPacket, outgoing } from './outgoing';
import { packetVector } from './vector';

const LENGTH = 4;
const CHECKSUM = 6;
const HEADER_BYTES = 8;
const DATAGRAM: usize = DATAGRAM_OUT - HEADER_BYTES;
const ETHERNET_MTU = 1500;

const flow = changetype<Flow>(<usize>DATAGRAM_FLOW);
let datagramBytes = 0;
let sentBytes = 0;
let fragmentId: u32 = 0;

export function inputUdp(): i32 {
  const length = read16(incoming.start + LENGTH);
  incoming.readPorts();
  if (length < HEADER_BYTES || length > incoming.length || flow.destinationPort === 0) {
    count(MALFORMED);
    return INPUT_HANDLED;
  }
  incoming.length = length;
  // Only IPv4 lets a sender leave the checksum out (RFC 8200 §8.1).
  const isUnchecked = flow.version === 4 && read16(incoming.start + CHECKSUM) === 0;
  if (!isUnchecked && !incoming.verifyChecksum()) return INPUT_HANDLED;
  store<u32>(DATAGRAM_PAYLOAD, incoming.start + HEADER_BYTES);
  store<i32>(DATAGRAM_PAYLOAD, length - HEADER_BYTES, 4);
  return INPUT_DATAGRAM;
}

/** Sends the bytes at DATAGRAM_OUT to the program of DATAGRAM_FLOW. False if IP cannot carry so many. */
export function sendDatagram(payloadBytes: i32): bool {
  const length = HEADER_BYTES + payloadBytes;
  if (!fitsInPacket(length)) return false;
  writeHeader(DATAGRAM, length);
  storeChecksum(DATAGRAM + CHECKSUM, flow.pseudoHeaderSum(ip.PROTOCOL_UDP, length) + sumBytes(DATAGRAM, length));
  if (read16(DATAGRAM + CHECKSUM) === 0) write16(DATAGRAM + CHECKSUM, 0xffff);
  datagramBytes = length;
  sentBytes = 0;
  fragmentId++;
  return true;
}

/** Builds one packet of those bytes, for the device to cut into datagrams of `segmentBytes`. False if it cannot. */
export function joinDatagrams(payloadBytes: i32, segmentBytes: i32): bool {
  const length = HEADER_BYTES + payloadBytes;
  const headerBytes = ip.ipHeaderBytes(flow) + HEADER_BYTES;
  if (!context.offload || !fitsInPacket(length) || headerBytes + segmentBytes > pathMtu()) return false;
  fragmentId++;
  const header = writeWholeIpHeader(length);
  // The device numbers the pieces on from the first.
  fragmentId += (payloadBytes - 1) / segmentBytes;
  writeHeader(header, length);
  store<u16>(header + CHECKSUM, fold(flow.pseudoHeaderSum(ip.PROTOCOL_UDP, length)));
  beginPacket();
  packetVector.push(DATAGRAM_OUT, payloadBytes);
  outgoing.checksumStart = ip.ipHeaderBytes(flow);
  outgoing.segmentBytes = segmentBytes;
  outgoing.isDatagram = 1;
  finishPacket(headerBytes);
  return true;
}

function fitsInPacket(length: i32): bool {
  return length <= MAX_PACKET_BYTES - (flow.version === 4 ? ip.IPV4_HEADER_BYTES : 0);
}

/** Only its sender may fragment IPv6 (RFC 8200 §4.5), and the kernel may have to forward it to a container. */
function pathMtu(): i32 {
  return flow.version === 6 ? min(context.mtu, ETHERNET_MTU) : context.mtu;
}

/** The kernel may fragment it: a container's link is narrower than the device, and UDP has no MSS to say so. */
function writeWholeIpHeader(length: i32): usize {
  const payload = ip.writeIpHeader(HEADERS, flow, ip.PROTOCOL_UDP, length);
  if (flow.version === 4) ip.finishIpv4Header(HEADERS, fragmentId, 0);
  return payload;
}

function writeHeader(at: usize, length: i32): void {
  write16(at + ip.SOURCE_PORT, flow.destinationPort);
  write16(at + ip.DESTINATION_PORT, flow.sourcePort);
  write16(at + LENGTH, length);
  write16(at + CHECKSUM, 0);
}

export function refuseDatagram(reason: i32): void {
  sendUnreachable(flow, ip.PROTOCOL_UDP, HEADER_BYTES << 16, reason);
}

/** Builds the datagram's packet, or its next fragment. */
export function nextDatagramPacket(): bool {
  if (sentBytes === datagramBytes) return false;
  let headerBytes = ip.ipHeaderBytes(flow);
  let length = datagramBytes;
  if (headerBytes + length <= pathMtu()) {
    writeWholeIpHeader(length);
  } else {
    if (flow.version === 6) headerBytes += ip.FRAGMENT_HEADER_BYTES;
    length = min((pathMtu() - headerBytes) & ~7, datagramBytes - sentBytes);
    writeFragmentHeaders(length, sentBytes + length < datagramBytes);
  }
  beginPacket();
  packetVector.push(DATAGRAM + sentBytes, length);
  finishPacket(headerBytes);
  sentBytes += length;
  return true;
}

function writeFragmentHeaders(length: i32, more: bool): void {
  if (flow.version === 4) {
    ip.writeIpHeader(HEADERS, flow, ip.PROTOCOL_UDP, length);
    ip.finishIpv4Header(HEADERS, fragmentId, (sentBytes >> 3) | (more ? ip.IPV4_MORE_FRAGMENTS : 0));
    return;
  }
  const header = ip.writeIpHeader(HEADERS, flow, ip.PROTOCOL_FRAGMENT, ip.FRAGMENT_HEADER_BYTES + length);
  write16(header, ip.PROTOCOL_UDP << 8);
  write16(header + ip.FRAGMENT_OFFSET, sentBytes | (more ? 1 : 0));
  write32(header + ip.FRAGMENT_ID, fragmentId);
}
