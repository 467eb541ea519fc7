// Bytes for the program. The host reads them straight into pool pages, and they stay there until they are acknowledged.
// No more is taken than the program's window allows, so a program that has stopped reading holds no memory here.

import { MAX_PACKET_BYTES, POOL_EXHAUSTED } from '../abi';
import { context, count } from '../context';
import { ipHeaderBytes } from '../ip-format';
import { before, distance } from '../sequence';
import { streamVector } from '../vector';
import { Connection } from './connection';
import { requestOutput } from './queues';
import { TCP_HEADER_BYTES } from './segment';
import { wakeBy } from './timer-heap';

export const MAX_QUEUED_BYTES = 768 * 1024;
const MAX_READ_BYTES = 256 * 1024;
const POOL_RETRY_MS: f64 = 20;

/** The most that one packet carries, options included. */
export function packetCapacity(connection: Connection): i32 {
  return context.offload ? MAX_PACKET_BYTES - ipHeaderBytes(connection.flow) - TCP_HEADER_BYTES : connection.mss;
}

/** 0 while the room is too small to be worth a segment (RFC 9293 §3.8.6.2.1). */
export function sendSpace(connection: Connection): i32 {
  const queued = distance(connection.sndUna, connection.sndEnd) - <i32>connection.isHalfOpen;
  const space = min(connection.sndWnd, MAX_QUEUED_BYTES) - queued;
  return space >= connection.mss || queued === 0 ? space : 0;
}

/** Lists room for more bytes in the stream vector. If there is none, EVENT_WRITABLE follows when there is. */
export function reserveRoom(connection: Connection): void {
  const capacity = packetCapacity(connection);
  let wanted = min(sendSpace(connection), max(connection.readSize, MAX_PACKET_BYTES));
  if (wanted > capacity) wanted -= wanted % capacity;

  const end = connection.queued.allocate(connection.sndEnd, connection.sndEnd + wanted);
  connection.queued.listInto(streamVector, connection.sndEnd, end);
  connection.reservedBytes = streamVector.byteLength;
  connection.awaitsSendSpace = wanted === 0;
  if (wanted > 0 && connection.reservedBytes === 0) {
    count(POOL_EXHAUSTED);
    connection.poolRetryAt = wakeBy(connection, context.now + POOL_RETRY_MS);
  }
}

/** Queues the first `length` bytes of the reserved room, and gives the rest back. */
export function commitRoom(connection: Connection, length: i32): void {
  const reservedEnd = connection.sndEnd + connection.reservedBytes;
  connection.sndEnd += length;
  connection.reservedBytes = 0;
  connection.queued.freeBack(connection.sndEnd, reservedEnd);
  if (length === 0) {
    if (!before(connection.sndUna + <u32>connection.isHalfOpen, connection.sndEnd)) {
      connection.queued.clear(connection.sndEnd);
    }
    return;
  }
  // Small messages get a short vector, and a bulk transfer a long one.
  connection.readSize = min(length * 2, MAX_READ_BYTES);
  requestOutput(connection);
}

export function discardAcknowledged(connection: Connection, ack: u32): void {
  if (before(ack, connection.sndEnd)) connection.queued.freeFront(connection.sndUna, ack);
  else connection.queued.clear(connection.sndUna);
}
