import { copyIntoVector, READABLE, WOULD_BLOCK, type IoVector, type ReadyHandler } from '../os/io.ts';
import type { Framing, TunHandle } from '../os/tun.ts';

/** The device's in-memory twin. Whoever holds it plays the kernel, in framed packets. */
export class MemoryTun implements TunHandle {
  readonly name = 'memory0';
  readonly mtu: number;
  readonly framing: Framing;
  readonly io = this;
  /** Gets each packet that the tunnel writes. */
  onPacket: (framed: Buffer) => void = () => {};
  private readonly waiting: Uint8Array[] = [];
  private onReady: ReadyHandler | null = null;
  private wakeUp: NodeJS.Immediate | null = null;

  constructor(framing: Framing, mtu: number) {
    this.framing = framing;
    this.mtu = mtu;
  }

  /** Queues a packet for the tunnel to read. */
  inject(framed: Uint8Array): void {
    this.waiting.push(framed);
    this.signal();
  }

  readVector(into: IoVector): number {
    const packet = this.waiting.shift();
    return packet ? copyIntoVector(packet, into) : WOULD_BLOCK;
  }

  writeVector(from: IoVector): number {
    const packet = Buffer.concat(from.slices());
    this.onPacket(packet);
    return packet.length;
  }

  watch(interest: number, onReady: ReadyHandler): void {
    this.onReady = interest & READABLE ? onReady : null;
    this.signal();
  }

  close(): void {
    this.onReady = null;
  }

  private signal(): void {
    if (this.wakeUp || !this.onReady || this.waiting.length === 0) return;
    this.wakeUp = setImmediate(() => {
      this.wakeUp = null;
      this.onReady?.(READABLE);
      this.signal();
    });
  }
}
