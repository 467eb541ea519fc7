// The core's exports. It does no I/O: packets and the time go in; packets, events and the next deadline come out.
//
//   in:  prepareInput → the host reads → input → (per batch) nextEvent… → endBatch
//   out: nextPacket builds one packet at a time, from the state at that moment, and the host writes it at once

import { BATCH, BATCH_BYTES, BATCH_PACKETS, CONNECTION_BYTES, INPUT_HANDLED, MAX_FRAME_BYTES } from './abi';
import { MAX_PACKET_BYTES, PACKETS_IN } from './abi';
import { context, count } from './context';
import { inputOther } from './icmp';
import { incoming } from './incoming';
import { parseIp } from './ip';
import { IPV6_HEADER_BYTES, PROTOCOL_TCP, PROTOCOL_UDP } from './ip-format';
import { nextReply } from './outgoing';
import { initPool } from './pool';
import { connectionBytesNeeded } from './tcp/connection';
import { inputTcp } from './tcp/input';
import { nextTcpPacket } from './tcp/output';
import { keepAllBorrowed } from './tcp/receive-buffer';
import { inputUdp } from './udp';
import { inboundVector } from './vector';

export { pagesInUse } from './pool';
export { abort, accept, commit, consume, end, flowOf, hasEnded, listReceived, nextEvent } from './tcp/calls';
export { refuse, release, reserve, usefulBacklogOf } from './tcp/calls';
export { connectionCount } from './tcp/table';
export { nextDeadline } from './tcp/timer-heap';
export { runTimers } from './tcp/timers';
export { joinDatagrams, nextDatagramPacket, refuseDatagram, sendDatagram } from './udp';

let batchBytes = 0;
let batchPackets = 0;

export function init(hostBase: f64, mtu: i32, frameBytes: i32, offload: bool, poolPages: i32): void {
  assert(connectionBytesNeeded() <= CONNECTION_BYTES);
  context.hostBase = <u64>hostBase;
  context.mtu = mtu;
  context.frameBytes = frameBytes;
  context.offload = offload;
  initPool(poolPages);
}

export function setTime(now: f64): void {
  context.now = now;
}

/** Points INBOUND_VECTOR at room for one framed packet, and returns that room's offset. 0 if the batch is full. */
export function prepareInput(): usize {
  if (batchBytes >= BATCH_BYTES || batchPackets === BATCH_PACKETS) return 0;
  const frame = BATCH + batchBytes + MAX_FRAME_BYTES - context.frameBytes;
  inboundVector.clear();
  inboundVector.push(frame, context.frameBytes + IPV6_HEADER_BYTES + MAX_PACKET_BYTES);
  return frame;
}

/** Processes the packet that was read into that room. `length` leaves out the frame. */
export function input(length: i32, checksumTrusted: bool): i32 {
  const packet = BATCH + batchBytes + MAX_FRAME_BYTES;
  batchBytes += (MAX_FRAME_BYTES + max(length, 0) + 63) & ~63;
  batchPackets++;
  count(PACKETS_IN);
  incoming.checksumTrusted = checksumTrusted;
  if (!parseIp(packet, length)) return INPUT_HANDLED;
  if (incoming.protocol === PROTOCOL_UDP) return inputUdp();
  if (incoming.protocol !== PROTOCOL_TCP) return inputOther();
  inputTcp();
  return INPUT_HANDLED;
}

/** Copies out of the batch what the host has not consumed, and frees the batch for the next packets. */
export function endBatch(): void {
  keepAllBorrowed();
  batchBytes = 0;
  batchPackets = 0;
}

/** Builds the next packet in PACKET_VECTOR and OUTGOING. False if there is none. */
export function nextPacket(): bool {
  return nextReply() || nextTcpPacket();
}
