import { EVENT_QUEUE, MAX_CONNECTIONS, OUTPUT_QUEUE } from '../abi';
import { Connection } from './connection';

const MEMBERS = 16;
const RING = MEMBERS + MAX_CONNECTIONS;

/** Connection ids, first in, first out, each at most once. An id whose connection has gone finds nothing to do. */
@unmanaged
class IdQueue {
  head: u32;
  tail: u32;

  add(id: i32): void {
    const base = changetype<usize>(this);
    if (load<bool>(base + MEMBERS + id)) return;
    store<bool>(base + MEMBERS + id, true);
    store<u16>(base + RING + ((this.tail++ % MAX_CONNECTIONS) << 1), id);
  }

  /** -1 when empty. */
  take(): i32 {
    if (this.head === this.tail) return -1;
    const base = changetype<usize>(this);
    const id = <i32>load<u16>(base + RING + ((this.head++ % MAX_CONNECTIONS) << 1));
    store<bool>(base + MEMBERS + id, false);
    return id;
  }
}

export const eventQueue = changetype<IdQueue>(<usize>EVENT_QUEUE);
export const outputQueue = changetype<IdQueue>(<usize>OUTPUT_QUEUE);

export function raise(connection: Connection, event: i32): void {
  if (!connection.heldByHost) return;
  connection.events |= event;
  eventQueue.add(connection.id);
}

export function requestOutput(connection: Connection): void {
  outputQueue.add(connection.id);
}

/** ACKs owed within one batch become one. */
export function ackNow(connection: Connection): void {
  connection.owedAcks = max(connection.owedAcks, 1);
  requestOutput(connection);
}
