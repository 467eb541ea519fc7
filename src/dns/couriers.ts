import { CulvertError } from '../errors.ts';
import type { Sockets } from '../os/io.ts';
import { DIRECT_WAY, type Way } from './asked.ts';
import { Carrier } from './carrier.ts';
import { DnsClient, type Server } from './client.ts';

export interface RuledServer extends Server {
  /** Direct, if left out. */
  readonly way?: Way;
}

export type Upstream = Omit<RuledServer, 'transport'>;

/** Takes a query to a server by the way that the rules allow. */
export class Couriers {
  private readonly client: DnsClient;
  private readonly carrier: Carrier;

  constructor(sockets: Sockets, addressOf: (memory: Uint8Array) => number) {
    this.client = new DnsClient(sockets);
    this.carrier = new Carrier(addressOf);
  }

  /** A carried answer comes over TCP, and so may be too long for a datagram. */
  ask(query: Buffer, ruled: RuledServer, timeoutMs: number): Promise<Buffer> {
    const { way = DIRECT_WAY } = ruled;
    if (way.kind === 'direct') return this.client.ask(query, ruled, timeoutMs);
    if (way.kind === 'carried') return this.carry(query, way.dial, timeoutMs);
    return Promise.reject(new CulvertError('BLOCKED', `the rule ${way.rule} blocks it`));
  }

  carry(...request: Parameters<Carrier['ask']>): Promise<Buffer> {
    return this.carrier.ask(...request);
  }

  close(): void {
    this.client.close();
    this.carrier.close();
  }
}
