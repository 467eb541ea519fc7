// "Segment arrives" (RFC 9293 §3.10.7), in the RFC's order, with the checks of RFC 5961.

import { CHALLENGE_ACKS, EVENT_RESET } from '../abi';
import { context, count } from '../context';
import { incoming } from '../incoming';
import { after, before, later } from '../sequence';
import { processAck } from './acknowledgment';
import { Connection, State } from './connection';
import { holdSyn, initialSequenceNumber } from './handshake';
import { ackNow, requestOutput } from './queues';
import { receiveText } from './receive';
import { ACK, FIN, parseSegment, RST, segment, sendReset, SYN } from './segment';
import { closeConnection, findConnection } from './table';
import { heardFromProgram } from './timers';

/** RFC 5961 §7: without a limit, two confused ends answer each other for ever. */
const CHALLENGE_INTERVAL_MS: f64 = 100;

export function inputTcp(): void {
  if (!parseSegment()) return;
  const connection = findConnection(incoming.flow);
  if (connection === null) return arriveUnknown();
  if (isOpeningSyn() && arriveSyn(connection)) return;
  if (segment.has(RST)) return arriveReset(connection);
  if (connection.state === State.SynHeld) return resetSender();
  arriveSynchronized(connection);
}

function isOpeningSyn(): bool {
  return (segment.flags & (SYN | ACK | RST | FIN)) === SYN;
}

function arriveUnknown(): void {
  if (isOpeningSyn()) holdSyn(incoming.flow, initialSequenceNumber(incoming.flow));
  else if (!segment.has(RST)) resetSender();
}

/** §3.10.7.1 */
function resetSender(): void {
  if (segment.has(ACK)) sendReset(incoming.flow, segment.ack, 0, 0);
  else sendReset(incoming.flow, 0, segment.seq + segment.length, ACK);
}

/** Handles a repeated SYN, and one that reuses the ports of a connection that is over. False for any other. */
function arriveSyn(connection: Connection): bool {
  if (connection.isHalfOpen && segment.seq === connection.irs) {
    connection.owesSynAck = connection.state === State.SynReceived;
    requestOutput(connection);
    return true;
  }
  const reopens = connection.state === State.TimeWait && after(segment.seq, connection.dataEnd);
  if (!reopens && connection.state !== State.SynHeld) return false;
  // §3.6.1: the new connection's numbers must start past the old one's.
  const iss = later(initialSequenceNumber(incoming.flow), connection.sndNxt + 1);
  closeConnection(connection, reopens ? 0 : EVENT_RESET);
  holdSyn(incoming.flow, iss);
  return true;
}

/** RFC 5961 §3.2: only the exact number resets. Any other in the window draws an ACK, which a real peer answers. */
function arriveReset(connection: Connection): void {
  // A peer that aborts right after its FIN may number the reset as the FIN; BSD does.
  if (segment.seq === connection.rcvNxt || segment.seq === connection.dataEnd) {
    closeConnection(connection, connection.state === State.TimeWait ? 0 : EVENT_RESET);
  } else if (after(segment.seq, connection.rcvNxt) && !after(segment.seq, connection.rcvEdge)) {
    challenge(connection);
  }
}

function arriveSynchronized(connection: Connection): void {
  // RFC 5961 §4.2
  if (segment.has(SYN)) return challenge(connection);
  if (!isInWindow(connection)) {
    if (segment.length === 0) return challenge(connection);
    // A repeated FIN restarts TIME-WAIT.
    if (connection.state === State.TimeWait && segment.has(FIN)) heardFromProgram(connection);
    return ackNow(connection);
  }
  if (!segment.has(ACK)) return;
  if (connection.state === State.SynReceived && segment.ack !== connection.sndNxt) return resetSender();
  // RFC 5961 §5.2
  if (after(segment.ack, connection.sndNxt) || before(segment.ack, connection.sndUna - connection.maxSndWnd)) {
    return challenge(connection);
  }

  processAck(connection);
  if (connection.state === State.Closed) return;
  if (segment.length > 0) receiveText(connection);
  heardFromProgram(connection);
}

/** A segment at the window's right edge passes too, so that its ACK and FIN count while the window is closed. */
function isInWindow(connection: Connection): bool {
  const last = segment.seq + max(segment.length - 1, 0);
  return !before(last, connection.rcvNxt) && !after(segment.seq, later(connection.rcvEdge, connection.rcvNxt));
}

function challenge(connection: Connection): void {
  if (context.now < connection.nextChallengeAt) return;
  connection.nextChallengeAt = context.now + CHALLENGE_INTERVAL_MS;
  count(CHALLENGE_ACKS);
  ackNow(connection);
}
