// RFC 6298. One segment is timed at a time.

import { context } from '../context';
import { before } from '../sequence';
import { Connection, NEVER } from './connection';

export const INITIAL_RTO_MS: f64 = 1000;
/** Linux's floor, in place of the RFC's 1 s: the peer is on this computer, and delays an ACK by less. */
const MIN_RTO_MS: f64 = 200;
const MAX_RTO_MS: f64 = 60_000;
const GRANULARITY_MS: f64 = 1;

export function startTiming(connection: Connection, end: u32): void {
  if (connection.timedAt !== NEVER) return;
  connection.timedSequence = end;
  connection.timedAt = context.now;
}

/** Karn's rule (§3): the ACK of something sent twice does not tell which copy arrived. */
export function cancelTiming(connection: Connection): void {
  connection.timedAt = NEVER;
}

export function sampleRoundTrip(connection: Connection): void {
  if (connection.timedAt === NEVER || before(connection.sndUna, connection.timedSequence)) return;
  // Never 0, which marks a connection that has no sample yet.
  const sample = max(context.now - connection.timedAt, 0.001);
  cancelTiming(connection);
  if (connection.srtt === 0) {
    connection.srtt = sample;
    connection.leastRtt = sample;
    connection.rttvar = sample / 2;
  } else {
    connection.leastRtt = min(connection.leastRtt, sample);
    connection.rttvar += (abs(connection.srtt - sample) - connection.rttvar) / 4;
    connection.srtt += (sample - connection.srtt) / 8;
  }
  connection.rto = max(connection.srtt + max(GRANULARITY_MS, 4 * connection.rttvar), MIN_RTO_MS);
}

/**
 * The other half of Karn's rule (§5): a doubled timeout stands until the next sample, or a round trip that has outgrown
 * the timeout would never be measured. Loss is the likelier cause here, so no more than the initial timeout carries over.
 */
export function keepBackoff(connection: Connection): void {
  connection.rto = max(connection.rto, min(backedOffRto(connection), INITIAL_RTO_MS));
}

/** §5.5 */
export function backedOffRto(connection: Connection): f64 {
  return min(connection.rto * <f64>(1 << min(connection.backoff, 16)), MAX_RTO_MS);
}
