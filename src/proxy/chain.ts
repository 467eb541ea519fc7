import { formatHostPort, type Target } from '../address.ts';
import { CulvertError, messageOf } from '../errors.ts';
import type { Proxy, ProxyProtocol } from '../profile/model.ts';
import type { Handshake, Protocol } from './handshake.ts';
import { httpConnect } from './http-connect.ts';
import { socks4 } from './socks4.ts';
import { socks5 } from './socks5.ts';

const PROTOCOLS: Record<ProxyProtocol, Protocol | null> = {
  socks5,
  socks4,
  socks4a: socks4,
  http: httpConnect,
  https: httpConnect,
  'http-plain': null,
  pac: null,
};

/** What `hop` is to be told. A plain HTTP proxy is told nothing until the program speaks. */
export function handshakeFor(hop: Proxy, target: Target): Handshake | null {
  return PROTOCOLS[hop.protocol]?.(hop, target) ?? null;
}

/** The handshakes of one or more proxies, end to end, and how far they have come. */
export class ChainProgress {
  readonly hops: readonly Proxy[];
  readonly handshakes: (Handshake | null)[] = [];
  /** The hop that is being talked to, or checked. */
  index = 0;
  finished = false;

  constructor(hops: readonly Proxy[]) {
    this.hops = hops;
  }

  get hop(): Proxy {
    return this.hops[this.index]!;
  }

  /** Plays from the current hop to the end, or up to the next hop that must first be wrapped in TLS. */
  *leg(): Handshake {
    do {
      const handshake = this.handshakes[this.index];
      if (handshake) yield* handshake;
      this.finished = this.index === this.hops.length - 1;
      if (this.finished) return;
      this.index++;
    } while (this.hop.protocol !== 'https');
  }

  /** Names the current hop in a failure. */
  explain(error: unknown): CulvertError {
    const place = this.hops.length > 1 ? ` (hop ${this.index + 1} of ${this.hops.length})` : '';
    const name = `Proxy ${formatHostPort(this.hop.host, this.hop.port)}${place}`;
    if (!(error instanceof CulvertError)) {
      return new CulvertError('PROXY_UNREACHABLE', `${name} dropped the connection: ${messageOf(error)}.`);
    }
    const targetIsProxy = this.index < this.hops.length - 1;
    const missedTarget = error.code === 'TARGET_REFUSED' || error.code === 'TARGET_UNREACHABLE';
    return new CulvertError(
      targetIsProxy && missedTarget ? 'PROXY_UNREACHABLE' : error.code,
      `${name} ${error.message}`,
    );
  }
}
