// The host's calls (RFC 9293 §3.9.1). An id is the host's from EVENT_SYN until `refuse`, `abort` or `release`.

import { REFUSE_PORT } from '../abi';
import { sendUnreachable } from '../icmp';
import { PROTOCOL_TCP } from '../ip-format';
import { streamVector } from '../vector';
import { connectionOf, State } from './connection';
import { usefulBacklog } from './drain';
import { ackNow, eventQueue, requestOutput } from './queues';
import { availableWindow, listUnread, markRead, offeredWindow } from './receive-buffer';
import { ACK, sendReset } from './segment';
import { commitRoom, reserveRoom } from './send-buffer';
import { closeConnection, releaseConnection, setState } from './table';

/** An id and its EVENT_ flags, or 0. */
export function nextEvent(): i32 {
  for (let id = eventQueue.take(); id >= 0; id = eventQueue.take()) {
    const events = connectionOf(id).events;
    connectionOf(id).events = 0;
    if (events) return events | id;
  }
  return 0;
}

export function flowOf(id: i32): usize {
  return changetype<usize>(connectionOf(id).flow);
}

export function accept(id: i32): void {
  const connection = connectionOf(id);
  if (connection.state !== State.SynHeld) return;
  setState(connection, State.SynReceived);
  connection.owesSynAck = true;
  requestOutput(connection);
}

/** The reset follows even an ICMP error, which a kernel may take as a mere hint and go on waiting (RFC 5461). */
export function refuse(id: i32, reason: i32): void {
  const connection = connectionOf(id);
  if (connection.state === State.SynHeld && reason !== REFUSE_PORT) {
    sendUnreachable(connection.flow, PROTOCOL_TCP, connection.irs, reason);
  }
  abort(id);
}

export function abort(id: i32): void {
  const connection = connectionOf(id);
  if (connection.state !== State.Closed && connection.state !== State.TimeWait) {
    const sequence = connection.state === State.SynHeld ? 0 : connection.acceptableSequence;
    sendReset(connection.flow, sequence, connection.rcvNxt, ACK);
  }
  closeConnection(connection, 0);
  releaseConnection(connection);
}

/** Lets go of a connection that has ended both ways; the core sees the last bytes through. Any other is aborted. */
export function release(id: i32): void {
  const connection = connectionOf(id);
  if (connection.finQueued && hasEnded(id)) releaseConnection(connection);
  else abort(id);
}

/** Lists the unread bytes in the stream vector. */
export function listReceived(id: i32): void {
  streamVector.clear();
  listUnread(connectionOf(id));
}

export function consume(id: i32, length: i32): void {
  const connection = connectionOf(id);
  markRead(connection, length);
  // The program hears of the room once that at least doubles its window.
  if (!connection.finReceived && availableWindow(connection) > 2 * offeredWindow(connection)) ackNow(connection);
}

export function usefulBacklogOf(id: i32): i32 {
  return usefulBacklog(connectionOf(id));
}

/** The program has ended its stream, and all of it has been consumed. */
export function hasEnded(id: i32): bool {
  const connection = connectionOf(id);
  return connection.finReceived && connection.readNxt === connection.dataEnd;
}

function maySend(id: i32): bool {
  const connection = connectionOf(id);
  return connection.state !== State.Closed && connection.state !== State.SynHeld && !connection.finQueued;
}

/** Lists room for bytes to the program in the stream vector. `commit` must follow before any other call. */
export function reserve(id: i32): void {
  streamVector.clear();
  if (maySend(id)) reserveRoom(connectionOf(id));
}

export function commit(id: i32, length: i32): void {
  if (maySend(id)) commitRoom(connectionOf(id), length);
}

export function end(id: i32): void {
  if (!maySend(id)) return;
  const connection = connectionOf(id);
  connection.finQueued = true;
  connection.awaitsSendSpace = false;
  if (connection.state === State.Established) setState(connection, State.FinWait1);
  else if (connection.state === State.CloseWait) setState(connection, State.LastAck);
  requestOutput(connection);
}
