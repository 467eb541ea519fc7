import { INBOUND_VECTOR, IOVEC_BYTES, PACKET_VECTOR, STREAM_VECTOR, VECTOR_ENTRIES } from './abi';
import { sumBytes } from './checksum';
import { context } from './context';

/** A list of pieces of the core's memory, which the host passes as it is to readv(2) or writev(2). */
@unmanaged
export class Vector {
  count: i32;
  byteLength: i32;

  clear(): void {
    this.count = 0;
    this.byteLength = 0;
  }

  set(index: i32, at: usize, length: i32): void {
    const entry = this.entry(index);
    store<u64>(entry, context.hostBase + at);
    store<u64>(entry, length, 8);
    this.byteLength += length;
  }

  push(at: usize, length: i32): void {
    if (length > 0) this.set(this.count++, at, length);
  }

  /** The checksum of the pieces from `first` on. */
  sumFrom(first: i32): u32 {
    let sum: u32 = 0;
    let odd = false;
    for (let index = first; index < this.count; index++) {
      const length = load<i32>(this.entry(index), 8);
      const part = sumBytes(<usize>(load<u64>(this.entry(index)) - context.hostBase), length);
      // A piece that starts at an odd offset has its bytes in each other's places (RFC 1071 §2).
      sum += odd ? <u32>bswap<u16>(<u16>part) : part;
      if (length & 1) odd = !odd;
    }
    return sum;
  }

  private entry(index: i32): usize {
    return changetype<usize>(this) + VECTOR_ENTRIES + index * IOVEC_BYTES;
  }
}

export const inboundVector = changetype<Vector>(<usize>INBOUND_VECTOR);
export const packetVector = changetype<Vector>(<usize>PACKET_VECTOR);
export const streamVector = changetype<Vector>(<usize>STREAM_VECTOR);
