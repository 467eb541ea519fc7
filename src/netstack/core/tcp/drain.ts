// How fast the upstream takes a connection's bytes. What waits for it has been acknowledged, so the program believes it
// sent: too much makes a progress bar lie, and delays whatever follows. So buffers are sized in time, by this rate.

import { context } from '../context';
import { Connection } from './connection';

/** Covers the time for which a busy computer may keep the program or the host from running. */
const BACKLOG_MS: f64 = 50;
/** Several backlogs long. Bytes that only fill a larger buffer count as drained too, and must not enlarge it for ever. */
const PERIOD_MS: f64 = 200;
const MAX_BACKLOG_BYTES: f64 = 4 * 1024 * 1024;

export function countDrained(connection: Connection, length: i32): void {
  const elapsed = context.now - connection.drainingSince;
  if (elapsed >= PERIOD_MS) {
    connection.lastDrainRate = connection.drainedBytes / elapsed;
    connection.drainingSince = context.now;
    connection.drainedBytes = 0;
  }
  connection.drainedBytes += length;
}

/** A rise shows at once, and a fall when its period ends. */
function drainedIn(connection: Connection, milliseconds: f64): i32 {
  const rate = max(connection.lastDrainRate, connection.drainedBytes / PERIOD_MS);
  return <i32>min(rate * milliseconds, MAX_BACKLOG_BYTES);
}

/** The bytes that are worth keeping ready for the upstream. */
export function usefulBacklog(connection: Connection): i32 {
  return drainedIn(connection, BACKLOG_MS);
}

/**
 * A window must also cover the bytes on their way, as a forwarded peer may be far off. One round trip only keeps the rate
 * that the window has allowed so far, and the second lets it rise.
 */
export function usefulWindow(connection: Connection): i32 {
  return drainedIn(connection, BACKLOG_MS + 2 * connection.leastRtt);
}
