import { EVENT_TIMED_OUT, EVENT_WRITABLE, TIMEOUTS } from '../abi';
import { context, count } from '../context';
import { Connection, NEVER, State } from './connection';
import { ackNow, raise, requestOutput } from './queues';
import { onLossProbeTimer, onRetransmissionTimeout } from './recovery';
import { backedOffRto } from './round-trip';
import { ACK, sendReset } from './segment';
import { closeConnection } from './table';
import { takeDue, wakeBy } from './timer-heap';

/** Timeouts in a row with no word from the program: about 1 minute for a SYN-ACK, 8 for data. */
const MAX_SYN_ACK_RETRIES = 5;
const MAX_RETRIES = 15;
const MIN_LOSS_PROBE_MS: f64 = 5;
/** A lone segment's ACK may be delayed (RFC 8985 §7.2). Linux waits 40 ms. */
const PEER_ACK_DELAY_MS: f64 = 50;
/** Twice the longest life of a segment. The link is a queue in this computer's memory, so that life is short. */
const TIME_WAIT_MS: f64 = 2000;
const KEEPALIVE_IDLE_MS: f64 = 300_000;
/** Also the idle time after the program's FIN, which is all that a killed program leaves behind. */
const KEEPALIVE_INTERVAL_MS: f64 = 5000;
const MAX_KEEPALIVE_PROBES = 9;

/** RFC 6298 §5.1 to §5.3. The same timer probes a closed window (RFC 9293 §3.8.6.1). */
export function restartResendTimers(connection: Connection): void {
  connection.backoff = 0;
  connection.resendAt = NEVER;
  connection.lossProbeAt = NEVER;
  const finAcknowledged = connection.state === State.FinWait2 || connection.state === State.TimeWait;
  if (connection.flight === 0 && (connection.sndWnd > 0 || finAcknowledged)) return;
  connection.resendAt = wakeBy(connection, context.now + connection.rto);
  restartLossProbeTimer(connection);
}

/** RFC 8985 §7.2: after each ACK of new data, and each time new data is sent. */
export function restartLossProbeTimer(connection: Connection): void {
  if (!connection.sackPermitted || connection.isHalfOpen || connection.lossProbeSent || connection.sndWnd === 0) return;
  const mayBeDelayed = connection.flight <= connection.mss && connection.sacked.count === 0;
  const wait = max(2 * connection.srtt, MIN_LOSS_PROBE_MS) + (mayBeDelayed ? PEER_ACK_DELAY_MS : 0);
  connection.lossProbeAt = context.now + wait < connection.resendAt ? wakeBy(connection, context.now + wait) : NEVER;
}

export function heardFromProgram(connection: Connection): void {
  connection.lastHeardAt = context.now;
  connection.unanswered = 0;
  wakeBy(connection, idleDeadline(connection));
}

/** When to leave TIME-WAIT, or to send a keepalive probe. The resend timer, while it runs, does that job instead. */
function idleDeadline(connection: Connection): f64 {
  if (connection.state === State.TimeWait) return connection.lastHeardAt + TIME_WAIT_MS;
  if (connection.resendAt !== NEVER || connection.isHalfOpen) return NEVER;
  if (connection.unanswered > 0) return connection.nextKeepaliveAt;
  return connection.lastHeardAt + (connection.finReceived ? KEEPALIVE_INTERVAL_MS : KEEPALIVE_IDLE_MS);
}

export function runTimers(): void {
  for (let connection = takeDue(); connection !== null; connection = takeDue()) expire(connection);
}

function expire(connection: Connection): void {
  const now = context.now;
  if (connection.ackAt <= now) {
    connection.ackAt = NEVER;
    connection.interactive = false;
    ackNow(connection);
  }
  if (connection.poolRetryAt <= now) {
    connection.poolRetryAt = NEVER;
    raise(connection, EVENT_WRITABLE);
  }
  if (connection.lossProbeAt <= now) {
    connection.lossProbeAt = NEVER;
    onLossProbeTimer(connection);
  }
  if (connection.resendAt <= now) expireResend(connection);
  else if (idleDeadline(connection) <= now) expireIdle(connection);
  if (connection.state === State.Closed) return;

  requestOutput(connection);
  const sending = min(connection.resendAt, min(connection.lossProbeAt, connection.poolRetryAt));
  wakeBy(connection, min(sending, min(connection.ackAt, idleDeadline(connection))));
}

function expireResend(connection: Connection): void {
  if (++connection.unanswered > (connection.isHalfOpen ? MAX_SYN_ACK_RETRIES : MAX_RETRIES)) return giveUp(connection);
  if (connection.isHalfOpen) {
    connection.owesSynAck = true;
  } else {
    connection.owesWindowProbe = connection.sndWnd === 0;
    if (connection.flight > 0) {
      count(TIMEOUTS);
      onRetransmissionTimeout(connection);
    }
  }
  connection.backoff++;
  connection.resendAt = context.now + backedOffRto(connection);
}

function expireIdle(connection: Connection): void {
  if (connection.state === State.TimeWait) return closeConnection(connection, 0);
  if (++connection.unanswered > MAX_KEEPALIVE_PROBES) return giveUp(connection);
  connection.owesWindowProbe = true;
  connection.nextKeepaliveAt = context.now + KEEPALIVE_INTERVAL_MS;
}

function giveUp(connection: Connection): void {
  sendReset(connection.flow, connection.acceptableSequence, connection.rcvNxt, ACK);
  closeConnection(connection, EVENT_TIMED_OUT);
}
