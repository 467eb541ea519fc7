import { createSocket } from 'node:dgram';
import { createServer } from 'node:net';
import { DNS_PORT, isIPv6Address, type Endpoint } from '../../address.ts';
import { messageOf } from '../../errors.ts';
import type { Claims } from './claims.ts';
import type { Porter } from './porter.ts';
import type { ServedPort, Servers } from './servers.ts';

const SCAN_MS = 50;
/** Listing UDP sockets walks a larger table, and their clients try again. */
const SCANS_PER_UDP_SCAN = 5;
const MAX_PORTS = 256;

export interface PublisherParts {
  readonly servers: Servers;
  readonly claims: Claims;
  readonly porter: Porter;
  /** Whether the tunnel expects a proxy on this port of the computer. */
  isProxyPort(port: number): boolean;
  notice(text: string): void;
}

/** Listens on the computer's loopback wherever the command listens on its own. */
export class Publisher {
  private readonly parts: PublisherParts;
  private readonly closers = new Map<string, () => void>();
  /** Those that were told of as taken. They are tried again at each scan. */
  private readonly waiting = new Set<string>();
  private udpPorts: readonly ServedPort[] = [];
  private scans = 0;
  private readonly timer = setInterval(() => this.scan(), SCAN_MS);

  constructor(parts: PublisherParts) {
    this.parts = parts;
  }

  close(): void {
    clearInterval(this.timer);
    this.follow([]);
  }

  private scan(): void {
    const { servers, isProxyPort } = this.parts;
    if (this.scans++ % SCANS_PER_UDP_SCAN === 0) this.udpPorts = servers.list('udp');
    const served = [...servers.list('tcp'), ...this.udpPorts];
    this.follow(served.filter(({ port }) => port !== DNS_PORT && !isProxyPort(port)));
  }

  private follow(served: readonly ServedPort[]): void {
    const wanted = new Map(
      served.map((each) => [[each.transport, each.port, ...[...each.addresses].sort()].join(), each]),
    );
    for (const key of this.waiting) if (!wanted.has(key)) this.waiting.delete(key);
    for (const [key, close] of this.closers) if (!wanted.has(key) && this.closers.delete(key)) close();
    for (const [key, each] of wanted) {
      if (this.closers.has(key)) continue;
      const server = `The command's server on ${each.transport.toUpperCase()} port ${each.port}`;
      try {
        this.closers.set(key, this.publish(each));
        this.parts.notice(`${server} is open on this computer's loopback.`);
      } catch (error) {
        if (!this.waiting.has(key)) this.parts.notice(`${server} is reached only from inside: ${messageOf(error)}.`);
        this.waiting.add(key);
      }
    }
  }

  private publish(served: ServedPort): () => void {
    if (this.closers.size >= MAX_PORTS) throw new Error(`${MAX_PORTS} ports are open already`);
    const { transport, port } = served;
    const claim = this.parts.claims.take(served);
    const sockets = [...claim.sockets].map(([address, fd]) =>
      transport === 'tcp' ? this.acceptOn(fd, { address, port }) : this.receiveOn(fd, { address, port }),
    );
    return () => {
      for (const socket of sockets) socket.close();
      claim.release();
    };
  }

  private acceptOn(fd: number, server: Endpoint): { close(): void } {
    const listener = createServer({ pauseOnConnect: true }, (client) => this.parts.porter.carry(client, server));
    // A failed accept concerns one client.
    return listener.on('error', () => {}).listen({ fd });
  }

  private receiveOn(fd: number, server: Endpoint): { close(): void } {
    const { porter } = this.parts;
    const socket = createSocket(isIPv6Address(server.address) ? 'udp6' : 'udp4').on('error', () => {});
    // Node throws at a reply to port 0.
    socket.on(
      'message',
      (bytes, { address, port }) => port !== 0 && porter.post({ server, client: { address, port }, bytes }),
    );
    socket.bind({ fd });
    const stopReplies = porter.onReply(server, ({ client, bytes }) => socket.send(bytes, client.port, client.address));
    return {
      close() {
        stopReplies();
        socket.close();
      },
    };
  }
}
