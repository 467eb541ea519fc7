// A binary heap of connections by wake time. A timer that moves later costs nothing: the connection wakes early, finds
// nothing due, and is put back.

import { TIMER_HEAP } from '../abi';
import { context } from '../context';
import { Connection, NEVER } from './connection';

let size = 0;

function at(index: i32): Connection {
  return changetype<Connection>(load<usize>(TIMER_HEAP + (index << 2)));
}

function place(connection: Connection, index: i32): void {
  store<usize>(TIMER_HEAP + (index << 2), changetype<usize>(connection));
  connection.heapIndex = index;
}

function settle(connection: Connection, index: i32): void {
  while (index > 0 && at((index - 1) >> 1).wakeAt > connection.wakeAt) {
    place(at((index - 1) >> 1), index);
    index = (index - 1) >> 1;
  }
  for (let child = 2 * index + 1; child < size; child = 2 * index + 1) {
    if (child + 1 < size && at(child + 1).wakeAt < at(child).wakeAt) child++;
    if (at(child).wakeAt >= connection.wakeAt) break;
    place(at(child), index);
    index = child;
  }
  place(connection, index);
}

/** Makes sure that the connection wakes no later than `time`, and returns `time`. */
export function wakeBy(connection: Connection, time: f64): f64 {
  if (time >= connection.wakeAt) return time;
  const index = connection.wakeAt === NEVER ? size++ : connection.heapIndex;
  connection.wakeAt = time;
  settle(connection, index);
  return time;
}

export function unschedule(connection: Connection): void {
  if (connection.wakeAt === NEVER) return;
  connection.wakeAt = NEVER;
  if (connection.heapIndex < --size) settle(at(size), connection.heapIndex);
}

export function nextDeadline(): f64 {
  return size > 0 ? at(0).wakeAt : NEVER;
}

export function takeDue(): Connection | null {
  if (nextDeadline() > context.now) return null;
  const connection = at(0);
  unschedule(connection);
  return connection;
}
