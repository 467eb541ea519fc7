import { formatHostPort, type Target } from '../address.ts';
import { CulvertError, messageOf } from '../errors.ts';
import type { Proxy, ProxyProtocol } from '../profile/model.ts';
import type { Handshake, Protocol } from './handshake.ts';
import { httpConnect } from './http-connect.ts';
import { socks5 } from './socks5.ts';

const PROTOCOLS: Partial<Record<ProxyProtocol, Protocol>> = { socks5, http: httpConnect };

/** The handshakes of one or more proxies, end to end: each is asked for the next, and the last for the target. */
export class ChainHandshake {
  private readonly hops: readonly Proxy[];
  private readonly target: Target;
  private current = 0;

  constructor(hops: readonly Proxy[], target: Target) {
    this.hops = hops;
    this.target = target;
  }

  *steps(): Handshake {
    // All are looked up first, so that a chain that cannot work sends nothing.
    const protocols = this.hops.map((hop, index) => {
      this.current = index;
      const protocol = PROTOCOLS[hop.protocol];
      if (protocol) return protocol;
      throw new CulvertError('PROXY_CANNOT_CARRY', `uses ${hop.protocol}, which is not supported. Use socks5 or http.`);
    });
    for (const [index, protocol] of protocols.entries()) {
      this.current = index;
      yield* protocol(this.hops[index]!, this.hops[index + 1] ?? this.target);
    }
  }

  /** Names the hop that is being talked to in a failure. */
  explain(error: unknown): CulvertError {
    const hop = this.hops[this.current]!;
    const place = this.hops.length > 1 ? ` (hop ${this.current + 1} of ${this.hops.length})` : '';
    const name = `Proxy ${formatHostPort(hop.host, hop.port)}${place}`;
    if (!(error instanceof CulvertError)) {
      return new CulvertError('PROXY_UNREACHABLE', `${name} dropped the connection: ${messageOf(error)}.`);
    }
    const targetIsProxy = this.current < this.hops.length - 1;
    const missedTarget = error.code === 'TARGET_REFUSED' || error.code === 'TARGET_UNREACHABLE';
    return new CulvertError(
      targetIsProxy && missedTarget ? 'PROXY_UNREACHABLE' : error.code,
      `${name} ${error.message}`,
    );
  }
}
