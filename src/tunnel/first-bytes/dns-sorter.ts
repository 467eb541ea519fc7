import { LENGTH_BYTES } from '../../dns/framing.ts';
import { hasRoomForRecords, HEADER_BYTES, isPlainQuery, mayBePlainQuery } from '../../dns/message.ts';
import type { ConnectionListener, TcpConnection } from '../../netstack/tcp-connection.ts';
import { READABLE } from '../../os/io.ts';
import { abandon, type Dial } from '../../proxy/dial.ts';

const MAX_BYTES = LENGTH_BYTES + 0xffff;
/** A DNS client speaks at once. After this long, the server may be the one to speak first. */
const SILENCE_MS = 250;
/** For the rest of a message that could still be a query. */
const PATIENCE_MS = 2000;

/** Undefined if more bytes are needed to tell. */
export function beginsWithPlainQuery(bytes: Buffer): boolean | undefined {
  if (bytes.length < LENGTH_BYTES) return undefined;
  const length = bytes.readUInt16BE();
  const message = bytes.subarray(LENGTH_BYTES, LENGTH_BYTES + length);
  if (length < HEADER_BYTES) return false;
  if (message.length === length) return isPlainQuery(message);
  if (message.length < HEADER_BYTES) return undefined;
  // The start of a TLS hello reads as a header of a query, but for the number of its records.
  return mayBePlainQuery(message) && hasRoomForRecords(message, length) ? undefined : false;
}

export interface SorterListener {
  /** Reaches the server by the connection's rule. Null if that leads nowhere. */
  dial(): Dial | null;
  query(): void;
  /** `dial` is given if the server has been reached already. */
  other(dial?: Dial): void;
  gone(): void;
}

/** Accepts a connection to the DNS port, and tells by whoever speaks first whether it is DNS. It leaves the bytes unread. */
export class DnsSorter implements ConnectionListener {
  private readonly connection: TcpConnection;
  private readonly listener: SorterListener;
  private timer = setTimeout(() => this.listenToServer(), SILENCE_MS);
  private dial: Dial | undefined;
  private isOver = false;

  constructor(connection: TcpConnection, listener: SorterListener) {
    this.connection = connection;
    this.listener = listener;
    connection.listener = this;
    connection.accept();
  }

  onReadable(): void {
    const unread = this.connection.received();
    const isQuery = beginsWithPlainQuery(Buffer.concat(unread.slices(), Math.min(unread.byteLength, MAX_BYTES)));
    if (isQuery === false) return this.passOn();
    clearTimeout(this.timer);
    // A program that ends without a word has nothing to pass on.
    if (isQuery || this.connection.ended) {
      this.hangUp();
      return this.listener.query();
    }
    this.timer = setTimeout(() => this.passOn(), PATIENCE_MS);
  }

  onWritable(): void {}

  onLost(): void {
    this.abort();
  }

  abort(): void {
    this.hangUp();
    this.connection.abort();
    this.listener.gone();
  }

  /** If the server cannot be reached, a query may still come. */
  private listenToServer(): void {
    this.dial = this.listener.dial() ?? undefined;
    this.dial?.upstream.then(
      ({ channel, early }) => {
        if (this.isOver) return;
        if (early.length > 0) return this.passOn();
        channel.watch(READABLE, () => {
          channel.watch(0, () => {});
          this.passOn();
        });
      },
      () => (this.dial = undefined),
    );
  }

  private passOn(): void {
    if (this.isOver) return;
    this.isOver = true;
    clearTimeout(this.timer);
    this.listener.other(this.dial);
  }

  private hangUp(): void {
    this.isOver = true;
    clearTimeout(this.timer);
    if (this.dial) abandon(this.dial);
  }
}
