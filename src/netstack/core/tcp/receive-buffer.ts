// Bytes from the program. In-order data is borrowed where it lies in the batch, and the host writes it from there.
// Only what the host cannot take before the batch ends, and what comes out of order, is copied into pool pages.

import { BATCH_PACKETS, POOL_EXHAUSTED } from '../abi';
import { count } from '../context';
import { hasPagesToSpare, isPoolHalfFull } from '../pool';
import { after, distance, earlier } from '../sequence';
import { streamVector } from '../vector';
import { Connection } from './connection';
import { countDrained, usefulWindow } from './drain';

/** Two of the device's largest segments. With less, a program could be left waiting for room for a whole one. */
const MIN_RECEIVE_CAPACITY = 64 * 1024;
/** Also the most that one connection can queue in the device, ahead of the packets of others. */
const MAX_RECEIVE_CAPACITY = 768 * 1024;

@unmanaged
class Borrowed {
  owner: Connection;
  next: usize;
  start: usize;
  length: i32;
}

const BORROWED = memory.data(BATCH_PACKETS * offsetof<Borrowed>());
let borrowedCount = 0;

function borrowedAt(index: i32): Borrowed {
  return changetype<Borrowed>(BORROWED + index * offsetof<Borrowed>());
}

export function borrow(connection: Connection, start: usize, length: i32): void {
  const piece = borrowedAt(borrowedCount++);
  piece.owner = connection;
  piece.next = 0;
  piece.start = start;
  piece.length = length;
  if (connection.firstBorrowed) changetype<Borrowed>(connection.lastBorrowed).next = changetype<usize>(piece);
  else connection.firstBorrowed = changetype<usize>(piece);
  connection.lastBorrowed = changetype<usize>(piece);
  connection.dataEnd += length;
}

/** Copies bytes into the store. False if the pool cannot spare the pages. */
export function storeBytes(connection: Connection, sequence: u32, from: usize, length: i32): bool {
  const end = sequence + length;
  if (hasPagesToSpare() && connection.received.allocate(sequence, end) === end) {
    connection.received.write(sequence, end, from);
    return true;
  }
  count(POOL_EXHAUSTED);
  // Pages that wait for a hole to be filled must not keep it open for ever. SACKed data may be dropped (RFC 2018 §8).
  const fillsHole = sequence === connection.storedEnd && connection.outOfOrder.count > 0;
  if (fillsHole) connection.outOfOrder.count = 0;
  freeIfEmpty(connection);
  // At once, or the segments behind this one would take the freed pages again.
  return fillsHole && storeBytes(connection, sequence, from, length);
}

/** Copies the borrowed bytes. They have not been acknowledged yet, so those that find no page were simply never received. */
export function keepBorrowed(connection: Connection): void {
  if (!connection.firstBorrowed) return;
  for (let at = connection.firstBorrowed; at; at = changetype<Borrowed>(at).next) {
    const piece = changetype<Borrowed>(at);
    if (!storeBytes(connection, connection.storedEnd, piece.start, piece.length)) break;
    connection.storedEnd += piece.length;
  }
  connection.firstBorrowed = 0;
  connection.dataEnd = connection.storedEnd;
}

export function keepAllBorrowed(): void {
  for (let index = 0; index < borrowedCount; index++) keepBorrowed(borrowedAt(index).owner);
  borrowedCount = 0;
}

export function listUnread(connection: Connection): void {
  connection.received.listInto(streamVector, connection.readNxt, connection.storedEnd);
  for (let at = connection.firstBorrowed; at; at = changetype<Borrowed>(at).next) {
    streamVector.push(changetype<Borrowed>(at).start, changetype<Borrowed>(at).length);
  }
}

export function markRead(connection: Connection, length: i32): void {
  const end = connection.readNxt + length;
  connection.received.freeFront(connection.readNxt, earlier(end, connection.storedEnd));
  connection.readNxt = end;
  while (after(end, connection.storedEnd)) {
    const piece = changetype<Borrowed>(connection.firstBorrowed);
    const taken = min(piece.length, distance(connection.storedEnd, end));
    piece.start += taken;
    piece.length -= taken;
    connection.storedEnd += taken;
    if (piece.length === 0) connection.firstBorrowed = piece.next;
  }
  freeIfEmpty(connection);
  countDrained(connection, length);
}

export function discardReceived(connection: Connection): void {
  connection.firstBorrowed = 0;
  connection.readNxt = connection.dataEnd;
  connection.storedEnd = connection.dataEnd;
  connection.outOfOrder.count = 0;
  freeIfEmpty(connection);
}

function freeIfEmpty(connection: Connection): void {
  if (connection.readNxt === connection.storedEnd && connection.outOfOrder.count === 0) {
    connection.received.clear(connection.readNxt);
  }
}

export function offeredWindow(connection: Connection): i32 {
  return max(0, distance(connection.rcvNxt, connection.rcvEdge));
}

function receiveCapacity(connection: Connection): i32 {
  if (isPoolHalfFull()) return MIN_RECEIVE_CAPACITY;
  return min(max(usefulWindow(connection), MIN_RECEIVE_CAPACITY), MAX_RECEIVE_CAPACITY);
}

/** The window to offer now. Its edge never moves back, nor forward by a sliver (RFC 9293 §3.8.6.2.2). */
export function availableWindow(connection: Connection): i32 {
  const capacity = min(receiveCapacity(connection), 0xffff << connection.receiveScale);
  const free = capacity - distance(connection.readNxt, connection.dataEnd);
  const offered = offeredWindow(connection);
  return free - offered >= min(capacity >> 1, connection.mss) ? free : offered;
}
