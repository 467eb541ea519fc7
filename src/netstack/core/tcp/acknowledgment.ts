// The fifth step of RFC 9293 §3.10.7.4: what an acceptable ACK does to the sending side.

import { EVENT_WRITABLE } from '../abi';
import { after, before, distance } from '../sequence';
import { growWindow } from './congestion';
import { Connection, State } from './connection';
import { raise, requestOutput } from './queues';
import { onDuplicateAck, onProgress } from './recovery';
import { keepBackoff, sampleRoundTrip } from './round-trip';
import { recordSackBlocks } from './sack';
import { segment } from './segment';
import { discardAcknowledged, sendSpace } from './send-buffer';
import { closeConnection, setState } from './table';
import { restartResendTimers } from './timers';

export function processAck(connection: Connection): void {
  if (before(segment.ack, connection.sndUna)) return;
  if (connection.state === State.SynReceived) establish(connection);

  const previousWindow = connection.sndWnd;
  updateWindow(connection);
  const sackedMore = recordSackBlocks(connection);
  const acknowledged = distance(connection.sndUna, segment.ack);
  if (acknowledged > 0) advance(connection, acknowledged);
  if (connection.state === State.Closed) return;

  // RFC 5681 §2, and RFC 6675 §2 for a peer that sends SACK blocks
  const isBare = acknowledged === 0 && segment.length === 0 && connection.sndWnd === previousWindow;
  const isDuplicate = connection.sackPermitted ? sackedMore : isBare && connection.sndWnd > 0;
  if (isDuplicate && connection.flight > 0) onDuplicateAck(connection);
  if (acknowledged > 0 || (previousWindow === 0) !== (connection.sndWnd === 0)) restartResendTimers(connection);

  if (connection.awaitsSendSpace && sendSpace(connection) > 0) {
    connection.awaitsSendSpace = false;
    raise(connection, EVENT_WRITABLE);
  }
  requestOutput(connection);
}

function establish(connection: Connection): void {
  setState(connection, connection.finQueued ? State.FinWait1 : State.Established);
  connection.sndUna = segment.ack;
  connection.owesSynAck = false;
  // RFC 6928 §2: a handshake that needed more than one retransmission starts from one segment.
  if (connection.backoff > 1) connection.cwnd = connection.mss;
  sampleRoundTrip(connection);
  restartResendTimers(connection);
}

/** An old segment, overtaken on the way, must not bring its old window back. */
function updateWindow(connection: Connection): void {
  const isNewer =
    after(segment.ack, connection.sndUna) ||
    after(segment.seq, connection.sndWl1) ||
    (segment.seq === connection.sndWl1 && !before(segment.ack, connection.sndWl2));
  if (!isNewer) return;
  connection.sndWnd = segment.window << connection.sendScale;
  connection.maxSndWnd = max(connection.maxSndWnd, connection.sndWnd);
  connection.sndWl1 = segment.seq;
  connection.sndWl2 = segment.ack;
}

function advance(connection: Connection, acknowledged: i32): void {
  discardAcknowledged(connection, segment.ack);
  connection.sndUna = segment.ack;
  connection.sacked.dropBefore(segment.ack);
  if (connection.backoff > 0) keepBackoff(connection);
  sampleRoundTrip(connection);
  growWindow(connection, acknowledged);
  onProgress(connection);

  if (!after(segment.ack, connection.sndEnd)) return;
  if (connection.state === State.FinWait1) setState(connection, State.FinWait2);
  else if (connection.state === State.Closing) setState(connection, State.TimeWait);
  else closeConnection(connection, 0);
}
