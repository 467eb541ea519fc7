// The last steps of RFC 9293 §3.10.7.4: the segment's text and FIN.

import { EVENT_READABLE, OUT_OF_ORDER } from '../abi';
import { context, count } from '../context';
import { incoming } from '../incoming';
import { after, before, distance, earlier, later } from '../sequence';
import { Connection, NEVER, State } from './connection';
import { ackNow, raise } from './queues';
import { borrow, keepBorrowed, storeBytes } from './receive-buffer';
import { FIN, segment } from './segment';
import { setState } from './table';
import { wakeBy } from './timer-heap';

/** Short, because a program that uses Nagle's algorithm waits for this ACK before it sends more. */
export const ACK_DELAY_MS: f64 = 2;
const MAX_OWED_ACKS = 8;

export function receiveText(connection: Connection): void {
  if (connection.finReceived) return ackNow(connection);
  const isPlain =
    incoming.inBatch &&
    segment.seq === connection.dataEnd &&
    !segment.has(FIN) &&
    !connection.finSeen &&
    connection.outOfOrder.count === 0 &&
    !after(segment.seq + segment.payloadBytes, connection.rcvEdge);
  if (isPlain) receivePlain(connection);
  else receiveUnusual(connection);
}

function receivePlain(connection: Connection): void {
  borrow(connection, segment.payload, segment.payloadBytes);
  raise(connection, EVENT_READABLE);
  connection.lastDataAt = context.now;
  const mayWait = connection.interactive && connection.ackAt === NEVER && segment.payloadBytes < connection.mss;
  if (mayWait) connection.ackAt = wakeBy(connection, context.now + ACK_DELAY_MS);
  else ackNow(connection);
}

function receiveUnusual(connection: Connection): void {
  keepBorrowed(connection);
  const previousEnd = connection.dataEnd;
  const segmentEnd = segment.seq + segment.payloadBytes;
  if (segment.has(FIN) && !connection.finSeen && isPlausibleEnd(connection, segmentEnd)) {
    connection.finSeen = true;
    connection.finSequence = segmentEnd;
  }

  const start = later(segment.seq, connection.dataEnd);
  const end = earlier(segmentEnd, connection.finSeen ? connection.finSequence : connection.rcvEdge);
  if (before(start, end)) storeText(connection, start, end);
  if (connection.finSeen && connection.dataEnd === connection.finSequence) receiveFin(connection);
  if (connection.dataEnd !== previousEnd || connection.finReceived) raise(connection, EVENT_READABLE);

  // RFC 5681 §4.2. A peer without SACK learns of a hole only by counting ACKs, so those are not merged.
  const showsHole = after(segment.seq, previousEnd);
  if (showsHole) count(OUT_OF_ORDER);
  if (showsHole && !connection.sackPermitted) connection.owedAcks = min(connection.owedAcks + 1, MAX_OWED_ACKS);
  ackNow(connection);
}

function isPlausibleEnd(connection: Connection, end: u32): bool {
  const ranges = connection.outOfOrder;
  const highest = ranges.count > 0 ? ranges.end(ranges.count - 1) : connection.dataEnd;
  return !before(end, highest) && !after(end, connection.rcvEdge);
}

function storeText(connection: Connection, start: u32, end: u32): void {
  const text = segment.payload + distance(segment.seq, start);
  if (!storeBytes(connection, start, text, distance(start, end))) {
    if (start === connection.dataEnd && incoming.inBatch) borrowInstead(connection, text, distance(start, end));
    return;
  }
  const ranges = connection.outOfOrder;
  if (start !== connection.dataEnd) {
    // With too many holes, the segment goes unrecorded and will come again.
    if (ranges.add(start, end)) connection.latestOutOfOrder = start;
    return;
  }
  connection.dataEnd = ranges.nextGap(end);
  connection.storedEnd = connection.dataEnd;
  ranges.dropBefore(connection.dataEnd);
}

/**
 * The next bytes in order get through without a page. `storeBytes` has dropped what lay past them, and the FIN is
 * forgotten too, since borrowed bytes may yet be lost. All of it will come again.
 */
function borrowInstead(connection: Connection, text: usize, length: i32): void {
  connection.finSeen = false;
  borrow(connection, text, length);
}

function receiveFin(connection: Connection): void {
  connection.finReceived = true;
  if (connection.state === State.Established) setState(connection, State.CloseWait);
  else if (connection.state === State.FinWait1) setState(connection, State.Closing);
  else setState(connection, State.TimeWait);
}
