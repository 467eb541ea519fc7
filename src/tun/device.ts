import { codeOf } from '../errors.ts';
import { READABLE, WOULD_BLOCK, type IoVector } from '../os/io.ts';
import type { TunHandle } from '../os/tun.ts';
import { FRAME_FORMATS, type FrameFormat, type PacketDetails } from './framing.ts';

export interface PacketRoom extends IoVector {
  readonly memory: Uint8Array;
  readonly frameOffset: number;
}

/** Takes the device's packets, a batch at a time. */
export interface PacketSink {
  /** Where the next packet goes. Null when the batch is full. */
  room(): PacketRoom | null;
  input(length: number, checksumTrusted: boolean): void;
  endBatch(): void;
}

/**
 * A call that fails in one of these ways has lost one packet, as any link may. EIO: the link is down. EINVAL: the kernel
 * could not frame or unframe that packet.
 */
const LOSSES = new Set<string | undefined>(['ENOBUFS', 'ENOMEM', 'EIO', 'EINVAL', 'ENETDOWN']);

/** Moves IP packets between a TUN handle and the stack's memory, with no copy of its own. */
export class Device {
  readonly name: string;
  readonly mtu: number;
  readonly format: FrameFormat;
  private readonly io: TunHandle['io'];
  private readonly onFailure: (error: unknown) => void;

  /** `onFailure` means that the device is gone. */
  constructor(handle: TunHandle, onFailure: (error: unknown) => void) {
    this.name = handle.name;
    this.mtu = handle.mtu;
    this.format = FRAME_FORMATS[handle.framing];
    this.io = handle.io;
    this.onFailure = onFailure;
  }

  start(sink: PacketSink): void {
    this.io.watch(READABLE, () => this.readBatch(sink));
  }

  send(packet: IoVector & PacketDetails): boolean {
    this.format.write(packet);
    try {
      return this.io.writeVector(packet) !== WOULD_BLOCK;
    } catch (error) {
      this.fail(error);
      return false;
    }
  }

  close(): void {
    this.io.close();
  }

  private readBatch(sink: PacketSink): void {
    for (let room = sink.room(); room !== null; room = sink.room()) {
      const length = this.read(room);
      if (length === WOULD_BLOCK) break;
      sink.input(length - this.format.bytes, this.format.vouchesForChecksum(room.memory, room.frameOffset));
    }
    sink.endBatch();
  }

  private read(room: PacketRoom): number {
    try {
      return this.io.readVector(room);
    } catch (error) {
      this.fail(error);
      return WOULD_BLOCK;
    }
  }

  private fail(error: unknown): void {
    // EBADF follows our own close.
    if (codeOf(error) === 'EBADF' || LOSSES.has(codeOf(error))) return;
    this.close();
    this.onFailure(error);
  }
}
