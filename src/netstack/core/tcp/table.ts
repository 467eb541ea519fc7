// Finds connections by flow, and owns their slots. A slot is free once it is closed and the host has let go of it.

import { BUCKETS, CONNECTION_BYTES, MAX_CONNECTIONS, MAX_HALF_OPEN, SECRET } from '../abi';
import { Flow } from '../flow';
import { hashFlow } from '../siphash';
import { Connection, connectionOf, NEVER, State } from './connection';
import { raise } from './queues';
import { discardReceived } from './receive-buffer';
import { unschedule } from './timer-heap';

let everUsed = 0;
let firstFree: usize = 0;
let inUse = 0;
let halfOpen = 0;

export function connectionCount(): i32 {
  return inUse;
}

function bucketOf(flow: Flow): usize {
  return BUCKETS + ((hashFlow(flow, SECRET) % MAX_CONNECTIONS) << 2);
}

export function findConnection(flow: Flow): Connection | null {
  let at = load<usize>(bucketOf(flow));
  while (at && !changetype<Connection>(at).flow.equals(flow)) at = changetype<Connection>(at).next;
  return changetype<Connection | null>(at);
}

/** A connection in SynHeld, or null at a limit. */
export function createConnection(flow: Flow): Connection | null {
  if (inUse === MAX_CONNECTIONS || halfOpen === MAX_HALF_OPEN) return null;
  const connection = firstFree ? changetype<Connection>(firstFree) : connectionOf(everUsed++);
  if (firstFree) firstFree = connection.next;
  inUse++;

  memory.fill(changetype<usize>(connection), 0, CONNECTION_BYTES);
  connection.flow.copyFrom(flow);
  connection.bucket = bucketOf(flow);
  connection.next = load<usize>(connection.bucket);
  store<usize>(connection.bucket, changetype<usize>(connection));
  connection.heldByHost = true;
  connection.wakeAt = NEVER;
  connection.resendAt = NEVER;
  connection.lossProbeAt = NEVER;
  connection.ackAt = NEVER;
  connection.poolRetryAt = NEVER;
  connection.timedAt = NEVER;
  setState(connection, State.SynHeld);
  return connection;
}

export function setState(connection: Connection, state: State): void {
  halfOpen -= <i32>connection.isHalfOpen;
  connection.state = state;
  halfOpen += <i32>connection.isHalfOpen;
}

/** Ends the protocol's part, and raises `event` if it is not 0. What was received stays for the host to read. */
export function closeConnection(connection: Connection, event: i32): void {
  if (connection.state === State.Closed) return;
  setState(connection, State.Closed);
  unlink(connection);
  unschedule(connection);
  connection.queued.clear(connection.sndUna);
  if (event) raise(connection, event);
  freeIfDone(connection);
}

export function releaseConnection(connection: Connection): void {
  connection.heldByHost = false;
  connection.events = 0;
  discardReceived(connection);
  freeIfDone(connection);
}

function unlink(connection: Connection): void {
  let link = connection.bucket;
  while (load<usize>(link) !== changetype<usize>(connection)) link = load<usize>(link) + offsetof<Connection>('next');
  store<usize>(link, connection.next);
}

function freeIfDone(connection: Connection): void {
  if (connection.heldByHost || connection.state !== State.Closed) return;
  connection.next = firstFree;
  firstFree = changetype<usize>(connection);
  inUse--;
}
