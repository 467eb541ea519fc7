// What passes between the tunnel and the process that writes its dumps. Orders go as frames: a kind, the number of a
// dump and a length, then that many bytes. Faults come back as lines of JSON.

export const ORDER = { beginDump: 1, sent: 2, received: 3, endDump: 4 } as const;
export type OrderKind = (typeof ORDER)[keyof typeof ORDER];

export const HEADER_BYTES = 9;
export const MAX_PAYLOAD_BYTES = 256 * 1024;

export interface Order {
  readonly kind: number;
  readonly dump: number;
  readonly payload: Buffer;
}

export interface DiskFault {
  readonly dump: number;
  readonly reason: string;
}

/** Gives the offset after the frame. */
export function writeFrame(target: Buffer, offset: number, kind: OrderKind, dump: number, payload: Uint8Array): number {
  target[offset] = kind;
  target.writeUInt32LE(dump, offset + 1);
  target.writeUInt32LE(payload.length, offset + 5);
  target.set(payload, offset + HEADER_BYTES);
  return offset + HEADER_BYTES + payload.length;
}

/** Yields orders until `read` gives 0. A payload is valid until the next one. */
export function* readOrders(read: (space: Buffer) => number): Generator<Order> {
  const buffer = Buffer.allocUnsafe(4 * MAX_PAYLOAD_BYTES);
  let filled = 0;
  for (let count; (count = read(buffer.subarray(filled))) > 0;) {
    filled += count;
    let start = 0;
    while (filled - start >= HEADER_BYTES) {
      const end = start + HEADER_BYTES + buffer.readUInt32LE(start + 5);
      if (end > filled) break;
      const payload = buffer.subarray(start + HEADER_BYTES, end);
      yield { kind: buffer[start]!, dump: buffer.readUInt32LE(start + 1), payload };
      start = end;
    }
    buffer.copyWithin(0, start, filled);
    filled -= start;
  }
}
