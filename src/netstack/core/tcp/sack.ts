// The SACK option (RFC 2018), read and written.

import { read32, write32 } from '../bytes';
import { after, before, later } from '../sequence';
import { Connection } from './connection';
import { OPTION_NOP, OPTION_SACK, optionsAddress, segment } from './segment';

const MAX_BLOCKS = 4;

/** Adds the segment's blocks to the scoreboard. True if they told anything new. */
export function recordSackBlocks(connection: Connection): bool {
  if (segment.sackCount === 0 || !connection.sackPermitted) return false;
  const sacked = connection.sacked;
  const known = sacked.covered(segment.ack, connection.sndNxt);
  for (let index = 0; index < segment.sackCount; index++) {
    const start = read32(segment.sackBlocks + index * 8);
    const end = read32(segment.sackBlocks + index * 8 + 4);
    // Blocks at or below the ACK report duplicates (RFC 2883), and blocks past what was sent are nonsense.
    const isInFlight = after(start, segment.ack) && before(start, connection.sndNxt) && !after(end, connection.sndNxt);
    if (isInFlight && after(end, start)) sacked.add(start, end);
  }
  return sacked.covered(segment.ack, connection.sndNxt) > known;
}

export function highestSacked(connection: Connection): u32 {
  const sacked = connection.sacked;
  return sacked.count > 0 ? later(sacked.end(sacked.count - 1), connection.sndUna) : connection.sndUna;
}

export function sackOptionBytes(connection: Connection): i32 {
  const blocks = connection.sackPermitted ? min(connection.outOfOrder.count, MAX_BLOCKS) : 0;
  return blocks > 0 ? 4 + blocks * 8 : 0;
}

/** The block with the latest segment goes first (§4), then the ones below it, which are the next most recent. */
export function writeSackOption(connection: Connection, length: i32): void {
  const ranges = connection.outOfOrder;
  const start = optionsAddress(connection.flow);
  write32(start, (OPTION_NOP << 24) | (OPTION_NOP << 16) | (OPTION_SACK << 8) | (length - 2));
  let index = min(ranges.indexFrom(connection.latestOutOfOrder), ranges.count - 1);
  for (let at = start + 4; at < start + length; at += 8) {
    write32(at, ranges.start(index));
    write32(at + 4, ranges.end(index));
    index = (index + ranges.count - 1) % ranges.count;
  }
}
