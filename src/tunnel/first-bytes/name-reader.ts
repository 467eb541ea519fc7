import { isIP } from 'node:net';
import type { ConnectionListener, TcpConnection } from '../../netstack/tcp-connection.ts';
import { canonicalHost } from '../../profile/host.ts';
import { httpHost } from './http-host.ts';
import { TLS_HANDSHAKE, tlsServerName } from './tls-server-name.ts';

const MAX_BYTES = 32 * 1024;
/** Also how long the greeting of a server that speaks first, on a web port, can be held up. */
const MAX_WAIT_MS = 2000;

/** The name, null if there is none, or undefined if more bytes are needed to tell. */
export function nameInFirstBytes(bytes: Buffer): string | null | undefined {
  return asHostName(bytes[0] === TLS_HANDSHAKE ? tlsServerName(bytes) : httpHost(bytes));
}

export function asHostName(found: string | null | undefined): string | null | undefined {
  if (typeof found !== 'string') return found;
  const host = canonicalHost(found);
  return host !== null && isIP(host) === 0 ? host : null;
}

/** Accepts a connection and looks for a host name in its first bytes, which it leaves unread. */
export class NameReader implements ConnectionListener {
  private readonly connection: TcpConnection;
  private readonly onDone: (name: string | null) => void;
  private readonly onGone: () => void;
  private readonly timer = setTimeout(() => this.finish(null), MAX_WAIT_MS);

  constructor(connection: TcpConnection, onDone: (name: string | null) => void, onGone: () => void) {
    this.connection = connection;
    this.onDone = onDone;
    this.onGone = onGone;
    connection.listener = this;
    connection.accept();
  }

  onReadable(): void {
    const unread = this.connection.received();
    const name = nameInFirstBytes(Buffer.concat(unread.slices(), Math.min(unread.byteLength, MAX_BYTES)));
    if (name !== undefined || unread.byteLength >= MAX_BYTES || this.connection.ended) this.finish(name ?? null);
  }

  onWritable(): void {}

  onLost(): void {
    this.abort();
  }

  abort(): void {
    clearTimeout(this.timer);
    this.connection.abort();
    this.onGone();
  }

  private finish(name: string | null): void {
    clearTimeout(this.timer);
    this.onDone(name);
  }
}
