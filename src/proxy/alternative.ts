import type { Target } from '../address.ts';
import { codeOf, type CulvertError, type ErrorCode } from '../errors.ts';
import type { Proxy } from '../profile/model.ts';
import type { DialerOptions, DialOptions, Upstream } from './dial.ts';
import { LoginWithheld } from './logins/account.ts';
import { askForSignOfLife, type Probe } from './probes.ts';
import { ProxyDial } from './proxy-dial.ts';

const ABOUT_THE_TARGET: readonly ErrorCode[] = ['TARGET_REFUSED', 'TARGET_UNREACHABLE', 'PROXY_DENIED', 'TIMED_OUT'];

/**
 * `answer`: the proxy works, and has said no. `stalled`: it works, and the target has given it nothing to say. `unfit`:
 * it cannot serve this connection, and another may. `dead`: it is of no use for any target. `doubtful`: it is dead or
 * stalled. `local`: the cause is on this computer.
 */
export type Verdict = 'answer' | 'stalled' | 'unfit' | 'dead' | 'doubtful' | 'local';

/** One connection's try at one of several proxies that stand in for each other. */
export class Alternative {
  readonly proxy: Proxy;
  readonly upstream: Promise<Upstream>;
  private readonly dialer: DialerOptions;
  private readonly options: DialOptions;
  private readonly dial: ProxyDial;
  private probe: Probe | null = null;

  /** `hops` is the simple chain that the proxy stands in, if any. */
  constructor(
    dialer: DialerOptions,
    proxy: Proxy,
    target: Target,
    options: DialOptions,
    limitMs?: number,
    hops = [proxy],
  ) {
    this.proxy = proxy;
    this.dialer = dialer;
    this.options = options;
    this.dial = new ProxyDial(dialer, hops, options, limitMs).connect(target);
    this.upstream = this.dial.upstream;
  }

  /** SOCKS5 answers a greeting first. The others, and spares, name the target at once, so their silence may be the target's. */
  get mayAwaitTarget(): boolean {
    const { answered, reached, isOnSpare } = this.dial;
    return answered || isOnSpare || (reached && this.proxy.protocol !== 'socks5');
  }

  cancel(): void {
    this.dial.cancel();
    this.probe?.cancel();
  }

  judge(error: CulvertError): Verdict {
    const { code } = error;
    const { answered, expired } = this.dial;
    if (code === 'CANCELED' || code === 'LIMIT_REACHED') return 'local';
    if (ABOUT_THE_TARGET.includes(code) && !expired) return 'answer';
    // A password that was never sent says nothing against the proxy.
    if (error instanceof LoginWithheld) return 'unfit';
    if (code === 'PROXY_LOGIN_REFUSED') return this.proxy.login?.password === null ? 'unfit' : 'dead';
    if (code === 'PROXY_CANNOT_CARRY' || code === 'NAME_NOT_RESOLVED') return 'unfit';
    if (code === 'PROXY_TLS_FAILED') return 'dead';
    // OpenSSH hangs up when the target refuses.
    if (answered) return 'stalled';
    // For SOCKS4, the time may have gone on looking the target up.
    return this.mayAwaitTarget || (expired && this.proxy.protocol === 'socks4') ? 'doubtful' : 'dead';
  }

  /** Settles a doubt, by a question that needs no target. What cannot be found out counts as life. */
  async isAlive(limitMs: number): Promise<boolean> {
    this.probe = askForSignOfLife(this.dialer, this.proxy, limitMs, this.options);
    const { tongue, reached, expired, error } = await this.probe.result;
    if (tongue || codeOf(error) === 'LIMIT_REACHED') return true;
    // One that kept silent about the target, and is quick to throw out a question, has read both.
    return this.dial.expired && reached && !expired;
  }
}
