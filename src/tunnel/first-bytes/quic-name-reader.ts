import { asHostName } from './name-reader.ts';
import { cryptoPiecesIn, type CryptoPiece } from './quic-initial.ts';
import { nameInHandshake } from './tls-server-name.ts';

const MAX_DATAGRAMS = 16;
const MAX_BYTES = 96 * 1024;
const MAX_PIECES = 512;
/** A hello's datagrams leave together. One that is lost is sent again within a second. */
const MAX_WAIT_MS = 1500;

/** Puts a ClientHello together. Browsers spread it over several packets, in pieces out of order. */
export class QuicHello {
  private pieces: CryptoPiece[] = [];

  /** The name, null if there is none, or undefined if more datagrams are needed to tell. */
  add(datagram: Buffer): string | null | undefined {
    const pieces = cryptoPiecesIn(datagram);
    if (!pieces) return this.pieces.length > 0 ? undefined : null;
    this.pieces = [...this.pieces, ...pieces].sort((a, b) => a.offset - b.offset);
    if (this.pieces.length > MAX_PIECES) return null;
    const parts: Buffer[] = [];
    let length = 0;
    for (const { offset, data } of this.pieces) {
      if (offset > length) break;
      parts.push(data.subarray(length - offset));
      length = Math.max(length, offset + data.length);
    }
    return asHostName(nameInHandshake(Buffer.concat(parts)));
  }
}

/** Holds a flow's first datagrams until they have named the host, or cannot. */
export class QuicNameReader {
  private readonly onDone: (name: string | null, datagrams: readonly Buffer[]) => void;
  private readonly hello = new QuicHello();
  private readonly held: Buffer[] = [];
  private readonly timer = setTimeout(() => this.finish(null), MAX_WAIT_MS);
  private heldBytes = 0;

  constructor(onDone: (name: string | null, datagrams: readonly Buffer[]) => void) {
    this.onDone = onDone;
  }

  take(payload: Buffer): void {
    const datagram = Buffer.from(payload);
    this.held.push(datagram);
    this.heldBytes += datagram.length;
    const name = this.hello.add(datagram);
    if (name !== undefined || this.held.length === MAX_DATAGRAMS || this.heldBytes > MAX_BYTES)
      this.finish(name ?? null);
  }

  cancel(): void {
    clearTimeout(this.timer);
  }

  private finish(name: string | null): void {
    this.cancel();
    this.onDone(name, this.held);
  }
}
