// Builds a connection's next segment: the SYN-ACK, a retransmission, new data or the FIN, a probe, or a bare ACK.

import { RETRANSMISSIONS } from '../abi';
import { context, count } from '../context';
import { ipHeaderBytes } from '../ip-format';
import { beginPacket, finishPacket, outgoing } from '../outgoing';
import { after, before, distance, earlier, later } from '../sequence';
import { packetVector } from '../vector';
import { restartIfIdle } from './congestion';
import { Connection, connectionOf, NEVER, Recovery, State } from './connection';
import { writeSynOptions } from './handshake';
import { outputQueue } from './queues';
import { ACK_DELAY_MS } from './receive';
import { availableWindow, keepBorrowed } from './receive-buffer';
import { bytesInPipe } from './recovery';
import { cancelTiming, startTiming } from './round-trip';
import { sackOptionBytes, writeSackOption } from './sack';
import { ACK, completeChecksum, FIN, PSH, SYN, TCP_HEADER_BYTES, writeHeaders } from './segment';
import { packetCapacity } from './send-buffer';
import { restartLossProbeTimer, restartResendTimers } from './timers';

/** Connections take turns, a packet each. */
export function nextTcpPacket(): bool {
  for (let id = outputQueue.take(); id >= 0; id = outputQueue.take()) {
    if (!buildSegment(connectionOf(id))) continue;
    outputQueue.add(id);
    return true;
  }
  return false;
}

function buildSegment(connection: Connection): bool {
  if (connection.state === State.Closed || connection.state === State.SynHeld) return false;
  if (connection.owesSynAck) return sendSynAck(connection);
  if (connection.state !== State.SynReceived) {
    if (resendLost(connection) || sendNew(connection) || sendLossProbe(connection)) return true;
  }
  if (connection.owesWindowProbe) {
    // An old number draws an ACK, and with it the window (RFC 9293 §3.8.4).
    connection.owesWindowProbe = false;
    return send(connection, connection.sndUna - 1, connection.sndUna - 1);
  }
  if (connection.owedAcks === 0) return false;
  const sequence = connection.acceptableSequence;
  return send(connection, sequence, sequence);
}

function sendSynAck(connection: Connection): bool {
  connection.owesSynAck = false;
  if (connection.resendAt === NEVER) {
    startTiming(connection, connection.sndNxt);
    restartResendTimers(connection);
  } else {
    cancelTiming(connection);
  }
  // A SYN's window is never scaled (RFC 7323 §2.2).
  const window = min(availableWindow(connection), 0xffff);
  connection.rcvEdge = connection.rcvNxt + window;
  beginPacket();
  return finish(connection, connection.iss, SYN | ACK, window, writeSynOptions(connection));
}

/** Where a packet that starts at `start` must end, given that it wants to reach `limit` and may carry `room` bytes. */
function packetEnd(connection: Connection, start: u32, limit: u32, room: i32): u32 {
  const capacity = packetCapacity(connection) - sackOptionBytes(connection);
  const end = earlier(earlier(limit, connection.sndEdge), start + min(capacity, room));
  // The FIN takes a number but no room.
  return connection.finQueued && end === connection.sndEnd && after(limit, end) ? end + 1 : end;
}

function resendLost(connection: Connection): bool {
  if (connection.recovery === Recovery.None) return false;
  const sacked = connection.sacked;
  const start = sacked.nextGap(connection.resendNxt);
  const above = sacked.indexFrom(start);
  const holeEnd = above < sacked.count ? earlier(sacked.start(above), connection.lostEnd) : connection.lostEnd;
  if (!before(start, holeEnd)) return false;

  // The first lost segment goes whatever the pipe holds (RFC 6675 §5, step 4.3).
  const room = max(connection.cwnd - bytesInPipe(connection), start === connection.sndUna ? connection.mss : 0);
  if (room < min(connection.mss, distance(start, holeEnd))) return false;
  const end = packetEnd(connection, start, holeEnd, room);
  if (!after(end, start)) return false;
  connection.resendNxt = end;
  return resend(connection, start, end);
}

function sendNew(connection: Connection): bool {
  const start = connection.sndNxt;
  const limit = connection.sndEnd + <u32>connection.finQueued;
  if (start === limit) return false;
  restartIfIdle(connection);
  const room = max(0, connection.cwnd - bytesInPipe(connection));
  const end = packetEnd(connection, start, limit, room);
  if (!after(end, start)) return false;
  // A sliver waits for the ACK that is due (RFC 9293 §3.8.6.2.1).
  const isSliver =
    before(end, connection.sndEnd) && distance(start, end) < connection.mss - sackOptionBytes(connection);
  if (isSliver && connection.flight > 0) return false;

  const wasIdle = connection.flight === 0;
  connection.sndNxt = end;
  connection.lastSentAt = context.now;
  if (context.now - connection.lastDataAt < ACK_DELAY_MS) connection.interactive = true;
  startTiming(connection, end);
  if (wasIdle) restartResendTimers(connection);
  else restartLossProbeTimer(connection);
  return send(connection, start, end);
}

function sendLossProbe(connection: Connection): bool {
  if (!connection.owesLossProbe) return false;
  connection.owesLossProbe = false;
  const start = later(connection.sndUna, connection.sndNxt - (connection.mss - sackOptionBytes(connection)));
  const end = packetEnd(connection, start, connection.sndNxt, connection.mss);
  return after(end, start) && resend(connection, start, end);
}

function resend(connection: Connection, start: u32, end: u32): bool {
  count(RETRANSMISSIONS);
  cancelTiming(connection);
  return send(connection, start, end);
}

/** Builds the segment that takes the numbers from `start` up to `end`, which may be none. */
function send(connection: Connection, start: u32, end: u32): bool {
  // Nothing may be acknowledged while it could still be lost for want of a page.
  keepBorrowed(connection);
  beginPacket();
  let flags = ACK;
  if (start !== end) {
    connection.queued.listInto(packetVector, start, earlier(end, connection.sndEnd));
    if (after(end, connection.sndEnd)) flags |= FIN;
    if (!before(end, connection.sndEnd) && packetVector.byteLength > 0) flags |= PSH;
  }
  connection.owedAcks = max(connection.owedAcks - 1, 0);
  connection.ackAt = NEVER;

  const window = availableWindow(connection);
  connection.rcvEdge = later(connection.rcvEdge, connection.rcvNxt + window);
  const optionBytes = sackOptionBytes(connection);
  if (optionBytes > 0) writeSackOption(connection, optionBytes);
  return finish(connection, start, flags, window >> connection.receiveScale, optionBytes);
}

function finish(connection: Connection, sequence: u32, flags: i32, window: i32, optionBytes: i32): bool {
  const flow = connection.flow;
  const payloadBytes = packetVector.byteLength;
  writeHeaders(flow, sequence, connection.rcvNxt, flags, window, optionBytes, payloadBytes);
  if (context.offload) {
    outgoing.checksumStart = ipHeaderBytes(flow);
    // Options count against the MSS (RFC 6691).
    const segmentBytes = connection.mss - optionBytes;
    if (payloadBytes > segmentBytes) outgoing.segmentBytes = segmentBytes;
  } else {
    completeChecksum(flow, optionBytes, packetVector.sumFrom(1));
  }
  finishPacket(ipHeaderBytes(flow) + TCP_HEADER_BYTES + optionBytes);
  return true;
}
