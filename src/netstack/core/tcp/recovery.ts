// Decides what is lost: by SACK (RFC 6675), or by duplicate and partial ACKs (RFC 6582) for a peer without it.

import { before, distance, earlier, later } from '../sequence';
import { collapseWindow, halveWindow } from './congestion';
import { Connection, Recovery } from './connection';
import { highestSacked } from './sack';

const DUPLICATE_THRESHOLD = 3;

function begin(connection: Connection, recovery: Recovery): void {
  connection.recovery = recovery;
  connection.recoveryPoint = connection.sndNxt;
  connection.resendNxt = connection.sndUna;
  connection.lostEnd = connection.sndUna;
}

/** Marks as lost the first segment and every hole below the highest SACK. */
function markLost(connection: Connection): void {
  const firstSegmentEnd = earlier(connection.sndUna + connection.mss, connection.sndNxt);
  connection.lostEnd = later(connection.lostEnd, later(firstSegmentEnd, highestSacked(connection)));
}

function beginFastRecovery(connection: Connection): void {
  halveWindow(connection);
  begin(connection, Recovery.Fast);
  markLost(connection);
}

export function onDuplicateAck(connection: Connection): void {
  connection.duplicateAcks++;
  if (connection.recovery !== Recovery.None) return markLost(connection);
  const sackedBytes = connection.sacked.covered(connection.sndUna, connection.sndNxt);
  if (connection.duplicateAcks >= DUPLICATE_THRESHOLD || sackedBytes > (DUPLICATE_THRESHOLD - 1) * connection.mss) {
    beginFastRecovery(connection);
  }
}

/** The ACK has moved forward. */
export function onProgress(connection: Connection): void {
  connection.duplicateAcks = 0;
  connection.lossProbeSent = false;
  if (connection.recovery === Recovery.None) return;
  if (before(connection.sndUna, connection.recoveryPoint)) {
    connection.resendNxt = later(connection.resendNxt, connection.sndUna);
    markLost(connection);
  } else {
    connection.recovery = Recovery.None;
  }
}

/**
 * ACKs have stopped, well short of the RTO (RFC 8985 §7). With a known hole, that confirms its loss, or the loss of its
 * retransmission. With none, the tail may be lost: sending its last segment again draws the SACK that tells.
 */
export function onLossProbeTimer(connection: Connection): void {
  if (connection.recovery !== Recovery.None) connection.resendNxt = connection.sndUna;
  else if (connection.sacked.count > 0) beginFastRecovery(connection);
  else connection.owesLossProbe = true;
  connection.lossProbeSent = true;
}

/** Everything counts as lost, even what was SACKed: the peer may have thrown it away (RFC 2018 §8). */
export function onRetransmissionTimeout(connection: Connection): void {
  collapseWindow(connection);
  begin(connection, Recovery.AfterTimeout);
  connection.lostEnd = connection.sndNxt;
  connection.sacked.count = 0;
  connection.duplicateAcks = 0;
  connection.lossProbeSent = true;
}

/** RFC 6675's pipe: the bytes that are thought to be on their way. */
export function bytesInPipe(connection: Connection): i32 {
  const sacked = connection.sacked;
  const delivered = connection.sackPermitted
    ? sacked.covered(connection.sndUna, connection.sndNxt)
    : min(connection.duplicateAcks, connection.flight / connection.mss) * connection.mss;
  if (connection.recovery === Recovery.None) return connection.flight - delivered;
  const from = earlier(connection.resendNxt, connection.lostEnd);
  const lost = distance(from, connection.lostEnd) - sacked.covered(from, connection.lostEnd);
  return max(0, connection.flight - delivered - lost);
}
