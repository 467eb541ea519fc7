import { EVENT_SYN, SECRET, SYNS_DROPPED } from '../abi';
import { write16, write32, write8 } from '../bytes';
import { context, count } from '../context';
import { Flow } from '../flow';
import { ipHeaderBytes } from '../ip-format';
import { hashFlow } from '../siphash';
import { startCongestionControl } from './congestion';
import { Connection } from './connection';
import { raise } from './queues';
import { INITIAL_RTO_MS } from './round-trip';
import { ABSENT, OPTION_MSS, OPTION_NOP, OPTION_SACK_PERMITTED, OPTION_WINDOW_SCALE } from './segment';
import { optionsAddress, segment, TCP_HEADER_BYTES } from './segment';
import { createConnection } from './table';

const RECEIVE_SCALE = 5;
/** RFC 7323 §2.3 */
const MAX_SCALE = 14;
/** Leaves room for data beside the longest options. */
const MIN_MSS = 64;
const ISN_KEY = SECRET + 16;
const ISN_TICKS_PER_MS: f64 = 250;

function ownMss(flow: Flow): i32 {
  return context.mtu - ipHeaderBytes(flow) - TCP_HEADER_BYTES;
}

/** RFC 6528: a clock of 4 µs plus a keyed hash of the flow. */
export function initialSequenceNumber(flow: Flow): u32 {
  return <u32>(<u64>(context.now * ISN_TICKS_PER_MS)) + hashFlow(flow, ISN_KEY);
}

/** Records the SYN in `segment` and asks the host about it. Data on a SYN is not acknowledged, so it comes again. */
export function holdSyn(flow: Flow, iss: u32): void {
  const connection = createConnection(flow);
  if (connection === null) return count(SYNS_DROPPED);

  // The defaults are those of RFC 9293 §3.7.1.
  const offered = segment.mss !== ABSENT ? segment.mss : flow.version === 4 ? 536 : 1220;
  connection.mss = max(min(offered, ownMss(flow)), MIN_MSS);
  connection.sackPermitted = segment.sackPermitted;
  if (segment.windowScale !== ABSENT) {
    connection.sendScale = min(segment.windowScale, MAX_SCALE);
    connection.receiveScale = RECEIVE_SCALE;
  }

  const first = segment.seq + 1;
  connection.irs = segment.seq;
  connection.readNxt = first;
  connection.storedEnd = first;
  connection.dataEnd = first;
  connection.rcvEdge = first;

  connection.iss = iss;
  connection.sndUna = iss;
  connection.sndNxt = iss + 1;
  connection.sndEnd = iss + 1;
  connection.sndWnd = segment.window;
  connection.maxSndWnd = segment.window;
  connection.sndWl1 = segment.seq;
  connection.rto = INITIAL_RTO_MS;
  startCongestionControl(connection);
  raise(connection, EVENT_SYN);
}

/** Writes the SYN-ACK's options and returns their size. Scaling and SACK are offered only if the SYN had them. */
export function writeSynOptions(connection: Connection): i32 {
  const start = optionsAddress(connection.flow);
  write16(start, (OPTION_MSS << 8) | 4);
  write16(start + 2, ownMss(connection.flow));
  let length = 4;
  if (connection.receiveScale > 0) {
    write8(start + length, OPTION_NOP);
    write16(start + length + 1, (OPTION_WINDOW_SCALE << 8) | 3);
    write8(start + length + 3, connection.receiveScale);
    length += 4;
  }
  if (connection.sackPermitted) {
    write32(start + length, (OPTION_NOP << 24) | (OPTION_NOP << 16) | (OPTION_SACK_PERMITTED << 8) | 2);
    length += 4;
  }
  return length;
}
