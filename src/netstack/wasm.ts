// The WASM boundary: loads the core, and gives typed views of its exports and memory.

import { randomFillSync } from 'node:crypto';
import { readFileSync } from 'node:fs';
import { packageFile } from '../package-files.ts';
import * as abi from './core/abi.ts';

const WASM_PAGE_BYTES = 65_536;

/** See core/index.ts and core/tcp/calls.ts. Booleans come back as 0 or 1. */
export interface CoreCalls {
  init(hostBase: number, mtu: number, frameBytes: number, offload: boolean, poolPages: number): void;
  setTime(now: number): void;
  prepareInput(): number;
  input(length: number, checksumTrusted: boolean): number;
  nextEvent(): number;
  endBatch(): void;
  nextPacket(): number;
  nextDeadline(): number;
  runTimers(): void;

  flowOf(id: number): number;
  accept(id: number): void;
  refuse(id: number, reason: number): void;
  listReceived(id: number): void;
  consume(id: number, length: number): void;
  usefulBacklogOf(id: number): number;
  hasEnded(id: number): number;
  reserve(id: number): void;
  commit(id: number, length: number): void;
  end(id: number): void;
  abort(id: number): void;
  release(id: number): void;

  sendDatagram(length: number): number;
  joinDatagrams(length: number, segmentBytes: number): number;
  nextDatagramPacket(): number;
  refuseDatagram(reason: number): void;

  connectionCount(): number;
  pagesInUse(): number;
}

export interface CoreOptions {
  readonly mtu: number;
  /** The device fills in TCP checksums and cuts packets longer than the MSS. */
  readonly offload: boolean;
  /** The size of what the device puts before each packet. */
  readonly frameBytes: number;
  readonly addressOf: (memory: Uint8Array) => number;
  /** The buffer pool, in pages of 16 KiB. 256 MiB if left out. */
  readonly poolPages?: number;
  /** The 32 bytes that key the hashes. Random if left out. */
  readonly secret?: Uint8Array;
}

let compiled: WebAssembly.Module | undefined;

/** V8 has no SIMD on an x86 processor without SSE4.1, such as qemu's default one. */
function compile(): WebAssembly.Module {
  const load = (name: string): WebAssembly.Module => new WebAssembly.Module(readFileSync(packageFile(`dist/${name}`)));
  try {
    return load('netstack.wasm');
  } catch (error) {
    if (!(error instanceof WebAssembly.CompileError)) throw error;
    return load('netstack-no-simd.wasm');
  }
}

export class Core {
  readonly calls: CoreCalls;
  readonly bytes: Buffer;
  readonly words: Int32Array;
  readonly hostBase: number;

  constructor(options: CoreOptions) {
    const poolPages = Math.min(options.poolPages ?? abi.MAX_POOL_PAGES, abi.MAX_POOL_PAGES);
    const size = Math.ceil((abi.POOL + poolPages * abi.PAGE_BYTES) / WASM_PAGE_BYTES);
    const memory = new WebAssembly.Memory({ initial: size, maximum: size });
    compiled ??= compile();
    this.calls = new WebAssembly.Instance(compiled, { env: { memory } }).exports as unknown as CoreCalls;
    this.bytes = Buffer.from(memory.buffer);
    this.words = new Int32Array(memory.buffer);
    this.hostBase = options.addressOf(this.bytes);

    if (options.secret) this.bytes.set(options.secret.subarray(0, abi.SECRET_BYTES), abi.SECRET);
    else randomFillSync(this.bytes, abi.SECRET, abi.SECRET_BYTES);
    this.calls.init(this.hostBase, options.mtu, options.frameBytes, options.offload, poolPages);
  }

  wordAt(offset: number): number {
    return this.words[offset >> 2]!;
  }
}

/** A live view of one of the core's vectors: an array of `struct iovec`, ready for readv(2) and writev(2). */
export class Vector {
  readonly address: number;
  private readonly core: Core;
  private readonly offset: number;

  constructor(core: Core, offset: number) {
    this.core = core;
    this.offset = offset;
    this.address = core.hostBase + offset + abi.VECTOR_ENTRIES;
  }

  get count(): number {
    return this.core.wordAt(this.offset + abi.VECTOR_COUNT);
  }

  get byteLength(): number {
    return this.core.wordAt(this.offset + abi.VECTOR_BYTE_LENGTH);
  }

  slices(): Uint8Array[] {
    const slices: Uint8Array[] = [];
    for (let index = 0; index < this.count; index++) {
      const entry = this.offset + abi.VECTOR_ENTRIES + index * abi.IOVEC_BYTES;
      // The memory is under 4 GiB, so the low halves of the two addresses give the offset.
      const start = (this.core.wordAt(entry) - this.core.hostBase) >>> 0;
      slices.push(this.core.bytes.subarray(start, start + this.core.wordAt(entry + 8)));
    }
    return slices;
  }
}

/** A live view of the packet that the core has just built. */
export class OutgoingPacket extends Vector {
  /** The start of the packet's first piece, for the device to fill. */
  readonly frame: DataView;
  private readonly details: Int32Array;

  constructor(core: Core, frameBytes: number) {
    super(core, abi.PACKET_VECTOR);
    this.frame = new DataView(core.bytes.buffer, abi.HEADERS - frameBytes, frameBytes);
    this.details = core.words.subarray(abi.OUTGOING >> 2);
  }

  get ipVersion(): number {
    return this.details[abi.OUTGOING_IP_VERSION >> 2]!;
  }

  get checksumStart(): number {
    return this.details[abi.OUTGOING_CHECKSUM_START >> 2]!;
  }

  get headerBytes(): number {
    return this.details[abi.OUTGOING_HEADER_BYTES >> 2]!;
  }

  get segmentBytes(): number {
    return this.details[abi.OUTGOING_SEGMENT_BYTES >> 2]!;
  }

  get isDatagram(): boolean {
    return this.details[abi.OUTGOING_IS_DATAGRAM >> 2] !== 0;
  }
}

/** A live view of the room for the next packet from the device. */
export class PacketRoom extends Vector {
  readonly memory: Uint8Array;
  /** Where in `memory` the frame will start. */
  frameOffset = 0;

  constructor(core: Core) {
    super(core, abi.INBOUND_VECTOR);
    this.memory = core.bytes;
  }
}
