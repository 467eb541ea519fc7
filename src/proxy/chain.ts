import { formatHostPort, type Target } from '../address.ts';
import { CulvertError, messageOf } from '../errors.ts';
import type { Proxy, ProxyProtocol } from '../profile/model.ts';
import type { Handshake } from './handshake.ts';
import { httpConnect } from './http-connect.ts';
import { LoginWithheld } from './logins/account.ts';
import type { HttpLogin } from './logins/http-login.ts';
import type { Logins } from './logins/logins.ts';
import { socks4 } from './socks4.ts';
import { greet, socks5 } from './socks5.ts';

/** Makes a hop's handshake, anew for each connection to it. On a spare connection, its prelude has been played. */
export type Script = (login: HttpLogin, isPastPrelude?: boolean) => Handshake;

/** What `hop` is to be told. A plain HTTP proxy is told nothing until the program speaks. */
export function scriptFor(hop: Proxy, target: Target, logins: Logins): Script | null {
  const connect: Script = (login) => httpConnect(hop, target, login);
  const scripts: Record<ProxyProtocol, Script | null> = {
    socks5: (_, isPastPrelude) => socks5(hop, target, logins, isPastPrelude),
    socks4: () => socks4(hop, target),
    socks4a: () => socks4(hop, target),
    http: connect,
    https: connect,
    'http-plain': null,
    pac: null,
  };
  return scripts[hop.protocol];
}

/** The part of a hop's script that names no target. Only SOCKS5 has one. */
export function preludeFor(hop: Proxy, logins: Logins): Script | null {
  return hop.protocol === 'socks5' ? () => greet(hop, logins) : null;
}

/** The handshakes of one or more proxies, end to end, and how far they have come. */
export class ChainProgress {
  readonly hops: readonly Proxy[];
  readonly scripts: (Script | null)[] = [];
  /** One for each hop. A login outlasts a connection that its proxy closes. */
  readonly logins: readonly HttpLogin[];
  /** The hop that is being talked to, or checked. */
  index = 0;
  finished = false;
  /** The connection is a spare, which has come as far as the last hop's request. */
  isOnSpare = false;

  constructor(hops: readonly Proxy[], loginFor: (hop: Proxy) => HttpLogin) {
    this.hops = hops;
    this.logins = hops.map(loginFor);
  }

  get hop(): Proxy {
    return this.hops[this.index]!;
  }

  /** Plays from the current hop to the end, or up to the next hop that must first be wrapped in TLS. */
  *leg(): Handshake {
    do {
      const handshake = this.scripts[this.index]?.(this.logins[this.index]!, this.isOnSpare);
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
    if (error instanceof LoginWithheld) return new LoginWithheld(`${name} ${error.message}`);
    const targetIsProxy = this.index < this.hops.length - 1;
    const missedTarget = error.code === 'TARGET_REFUSED' || error.code === 'TARGET_UNREACHABLE';
    return new CulvertError(
      targetIsProxy && missedTarget ? 'PROXY_UNREACHABLE' : error.code,
      `${name} ${error.message}`,
    );
  }
}
