import type { Endpoint, Transport } from '../address.ts';
import { CulvertError } from '../errors.ts';
import { READABLE, WOULD_BLOCK, WRITABLE, type Sockets, type Watchable } from '../os/io.ts';
import { Deframer, frame } from './framing.ts';
import { isResponseTo } from './message.ts';

export const MAX_PENDING_QUERIES = 1024;

const scratch = Buffer.allocUnsafeSlow(65536);

export interface Server {
  readonly server: Endpoint;
  readonly transport: Transport;
}

/** Does what I/O it can, and gives the response once it has come. Failures are thrown. */
type Poll = () => Buffer | null;

interface Exchange {
  readonly socket: Watchable;
  /** Sends the query. */
  start(onReady: () => void): Poll;
}

/** Sends queries to real servers. Each has its own socket, so its source port is as hard to guess as the program's. */
export class DnsClient {
  private readonly sockets: Sockets;
  private readonly pending = new Set<(error: unknown) => void>();
  private closed = false;

  constructor(sockets: Sockets) {
    this.sockets = sockets;
  }

  /** `query` must stay unchanged until the promise settles. */
  ask(query: Buffer, { server, transport }: Server, timeoutMs: number): Promise<Buffer> {
    return new Promise((resolve, reject) => {
      if (this.closed) throw stopped();
      if (this.pending.size >= MAX_PENDING_QUERIES) {
        throw new CulvertError('LIMIT_REACHED', `${MAX_PENDING_QUERIES} queries are already waiting`);
      }
      const { socket, start } = (transport === 'udp' ? overUdp : overTcp)(this.sockets, server, query);
      const finish = (): void => {
        clearTimeout(timer);
        socket.close();
        this.pending.delete(fail);
      };
      const fail = (error: unknown): void => {
        finish();
        reject(error);
      };
      const timer = setTimeout(
        () => fail(new CulvertError('TIMED_OUT', `no answer in ${timeoutMs / 1000} s`)),
        timeoutMs,
      );
      this.pending.add(fail);
      try {
        const poll = start(() => {
          try {
            const response = poll();
            if (!response) return;
            finish();
            resolve(response);
          } catch (error) {
            fail(error);
          }
        });
      } catch (error) {
        fail(error);
      }
    });
  }

  close(): void {
    this.closed = true;
    for (const fail of this.pending) fail(stopped());
  }
}

function stopped(): CulvertError {
  return new CulvertError('CANCELED', 'the tunnel is stopping');
}

function overUdp(sockets: Sockets, server: Endpoint, query: Buffer): Exchange {
  const socket = sockets.openDatagram(server.address, server.device);
  const poll: Poll = () => {
    const datagram = socket.receive(scratch);
    const message = scratch.subarray(0, datagram?.length ?? 0);
    return isResponseTo(query, message) ? Buffer.from(message) : null;
  };
  const start = (onReady: () => void): Poll => {
    socket.connect(server);
    socket.send(query);
    socket.watch(READABLE, onReady);
    return poll;
  };
  return { socket, start };
}

function overTcp(sockets: Sockets, server: Endpoint, query: Buffer): Exchange {
  const socket = sockets.connect(server);
  const incoming = new Deframer();
  let unsent = frame(query);
  const receive: Poll = () => {
    const count = socket.read(scratch);
    if (count === 0) throw new Error('connection closed with no answer');
    if (count !== WOULD_BLOCK) incoming.push(scratch.subarray(0, count));
    if (!incoming.hasMessage) return null;
    const message = incoming.take();
    if (!isResponseTo(query, message)) throw new Error('malformed answer');
    return message;
  };
  const start = (onReady: () => void): Poll => {
    socket.watch(WRITABLE, onReady);
    return () => {
      if (unsent.length === 0) return receive();
      const count = socket.write(unsent);
      if (count !== WOULD_BLOCK) unsent = unsent.subarray(count);
      if (unsent.length === 0) socket.watch(READABLE, onReady);
      return null;
    };
  };
  return { socket, start };
}
