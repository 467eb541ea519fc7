import { HEADERS, OUTGOING, PACKETS_OUT, REPLIES, REPLIES_DROPPED, REPLY_SLOT_BYTES, REPLY_SLOTS } from './abi';
import { read8 } from './bytes';
import { context, count } from './context';
import { packetVector } from './vector';

/** Laid out as the OUTGOING_ offsets say. */
@unmanaged
class Outgoing {
  version: i32;
  checksumStart: i32;
  headerBytes: i32;
  segmentBytes: i32;
  isDatagram: i32;
}

export const outgoing = changetype<Outgoing>(<usize>OUTGOING);

/** Starts a packet. Its payload is then pushed to `packetVector`, and its headers are written at HEADERS. */
export function beginPacket(): void {
  packetVector.clear();
  packetVector.count = 1;
  outgoing.checksumStart = 0;
  outgoing.segmentBytes = 0;
  outgoing.isDatagram = 0;
}

export function finishPacket(headerBytes: i32): void {
  packetVector.set(0, HEADERS - context.frameBytes, context.frameBytes + headerBytes);
  outgoing.version = read8(HEADERS) >> 4;
  outgoing.headerBytes = headerBytes;
  count(PACKETS_OUT);
}

// Replies that belong to no connection (resets and ICMP errors) wait whole in a ring, each after its length.
let repliesRead: u32 = 0;
let repliesWritten: u32 = 0;

function replySlot(number: u32): usize {
  return REPLIES + (number % REPLY_SLOTS) * REPLY_SLOT_BYTES;
}

/** Queues the packet that was written at HEADERS. */
export function queueReply(length: i32): void {
  if (repliesWritten - repliesRead === <u32>REPLY_SLOTS) return count(REPLIES_DROPPED);
  const slot = replySlot(repliesWritten++);
  store<i32>(slot, length);
  memory.copy(slot + 4, HEADERS, length);
}

export function nextReply(): bool {
  if (repliesRead === repliesWritten) return false;
  const slot = replySlot(repliesRead++);
  beginPacket();
  memory.copy(HEADERS, slot + 4, load<i32>(slot));
  finishPacket(load<i32>(slot));
  return true;
}
