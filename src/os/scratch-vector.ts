import type { IoVector } from './io.ts';

const IOVEC_BYTES = 16;

/** Lets bytes in JavaScript's memory pass through a channel, which takes only vectors. */
export class ScratchVector {
  readonly payload: Buffer;
  /** One `struct iovec`, then the bytes that it points to. */
  private readonly memory: Buffer;
  private readonly addressOf: (memory: Uint8Array) => number;

  constructor(capacity: number, addressOf: (memory: Uint8Array) => number) {
    this.memory = Buffer.allocUnsafeSlow(IOVEC_BYTES + capacity);
    this.payload = this.memory.subarray(IOVEC_BYTES);
    this.addressOf = addressOf;
  }

  /** The start of `payload`. */
  vector(byteLength: number): IoVector {
    const { memory, payload } = this;
    const address = this.addressOf(memory);
    memory.writeBigUInt64LE(BigInt(address + IOVEC_BYTES));
    memory.writeBigUInt64LE(BigInt(byteLength), IOVEC_BYTES / 2);
    return { address, count: 1, byteLength, slices: () => [payload.subarray(0, byteLength)] };
  }
}
