import { proxyAddress } from '../profile/describe.ts';
import type { Profile, Proxy } from '../profile/model.ts';
import { proxyKey } from '../profile/usage-keys.ts';

/** How far one connection moves a proxy's delay toward its own. */
const SMOOTHING = 1 / 4;
const MAX_REASON_LENGTH = 400;

/** What real traffic last showed of a proxy. This shape is part of the API. */
export interface Health {
  /** `unsure`: it fell silent or hung up once it was told the target, which may be the target's doing. */
  readonly state: 'working' | 'unsure' | 'failing' | 'paused';
  readonly reason: string | null;
  /** From its first packet to its last reply, smoothed. Null until a connection has been made. */
  readonly ms: number | null;
  /** Milliseconds since the epoch. Only for `paused`. */
  readonly until?: number;
}

export type Sign =
  | { readonly state: 'working'; readonly ms?: number }
  | { readonly state: 'unsure' | 'failing' | 'refused-login'; readonly reason: string }
  /** The password was kept back, which without a pause says nothing of the proxy. */
  | { readonly state: 'withheld-login'; readonly reason: string };

/** A change to these is a remedy, so what was seen before it no longer holds. */
function isSetAlike(a: Proxy, b: Proxy): boolean {
  const fields = ['protocol', 'host', 'port', 'script', 'auth', 'ca'] as const;
  const isSameLogin = a.login?.username === b.login?.username && a.login?.password === b.login?.password;
  return isSameLogin && fields.every((field) => a[field] === b[field]);
}

/** Sums up the signs that dials give of the profile's proxies. Those that a PAC file names count as that file. */
export class ProxyHealth {
  private readonly tell: (proxyKey: string, health: Health | null) => void;
  private readonly pauseLeftMs: (proxy: Proxy) => number;
  private readonly known = new Map<number, Health>();
  private proxies = new Map<number, Proxy>();

  constructor(tell: ProxyHealth['tell'], pauseLeftMs: ProxyHealth['pauseLeftMs']) {
    this.tell = tell;
    this.pauseLeftMs = pauseLeftMs;
  }

  setProfile({ proxies }: Pick<Profile, 'proxies'>): void {
    const before = this.proxies;
    this.proxies = new Map(proxies.map((proxy) => [proxy.id, proxy]));
    for (const id of this.known.keys()) {
      const [old, current] = [before.get(id)!, this.proxies.get(id)];
      if (current && isSetAlike(old, current)) continue;
      this.known.delete(id);
      this.tell(proxyKey(old), null);
    }
  }

  note(proxy: Proxy, sign: Sign): void {
    const entry = this.proxies.get(proxy.id);
    if (!entry || !(proxy.isNamedByScript ? entry.script : isSetAlike(proxy, entry))) return;
    const health = this.judge(proxy, sign, this.known.get(proxy.id));
    if (!health) return;
    this.known.set(proxy.id, health);
    this.tell(proxyKey(entry), health);
  }

  /** For a refusal that comes after the dial, as a plain HTTP proxy's does. */
  notePause(proxy: Proxy): void {
    this.note(proxy, { state: 'refused-login', reason: `Proxy ${proxyAddress(proxy)} refused the login.` });
  }

  private judge(proxy: Proxy, sign: Sign, last: Health | undefined): Health | null {
    const ms = last?.ms ?? null;
    if (sign.state === 'working') {
      // A plain HTTP proxy is reached long before it is given the login.
      if (proxy.protocol === 'http-plain' && last?.state === 'paused' && this.pauseLeftMs(proxy) > 0) return null;
      const smoothed = sign.ms === undefined ? ms : ms === null ? sign.ms : ms + (sign.ms - ms) * SMOOTHING;
      return { state: 'working', reason: null, ms: smoothed && Math.round(smoothed * 10) / 10 };
    }
    const reason = sign.reason.slice(0, MAX_REASON_LENGTH);
    if (sign.state === 'unsure' || sign.state === 'failing') return { state: sign.state, reason, ms };
    const leftMs = this.pauseLeftMs(proxy);
    if (leftMs > 0) return { state: 'paused', reason, ms, until: Math.round(Date.now() + leftMs) };
    return sign.state === 'refused-login' ? { state: 'failing', reason, ms } : null;
  }
}
