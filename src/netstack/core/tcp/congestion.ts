// RFC 5681, counting bytes and not ACKs (RFC 3465), since one ACK here often covers a whole batch.

import { context } from '../context';
import { Connection, Recovery } from './connection';
import { MAX_QUEUED_BYTES } from './send-buffer';

/** RFC 6928 §2 */
function initialWindow(connection: Connection): i32 {
  return min(10 * connection.mss, max(2 * connection.mss, 14_600));
}

export function startCongestionControl(connection: Connection): void {
  connection.cwnd = initialWindow(connection);
  connection.ssthresh = MAX_QUEUED_BYTES;
}

export function growWindow(connection: Connection, acknowledged: i32): void {
  if (connection.recovery === Recovery.Fast) return;
  const cwnd = connection.cwnd;
  const growth =
    cwnd < connection.ssthresh
      ? min(acknowledged, connection.ssthresh - cwnd)
      : max(1, <i32>((<i64>connection.mss * min(acknowledged, cwnd)) / cwnd));
  connection.cwnd = min(cwnd + growth, MAX_QUEUED_BYTES);
}

export function halveWindow(connection: Connection): void {
  connection.ssthresh = max(connection.flight >> 1, 2 * connection.mss);
  connection.cwnd = connection.ssthresh;
}

/** §3.1: a second timeout of the same segment leaves the threshold alone. */
export function collapseWindow(connection: Connection): void {
  if (connection.backoff === 0) halveWindow(connection);
  connection.cwnd = connection.mss;
}

/** §4.1 */
export function restartIfIdle(connection: Connection): void {
  if (connection.flight > 0 || context.now - connection.lastSentAt <= connection.rto) return;
  connection.cwnd = min(connection.cwnd, initialWindow(connection));
}
