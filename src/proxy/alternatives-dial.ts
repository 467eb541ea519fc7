import type { Target } from '../address.ts';
import { CulvertError, type ErrorCode } from '../errors.ts';
import { quote } from '../profile/describe.ts';
import { CHAIN_SETTINGS } from '../profile/edits/chains.ts';
import type { Proxy } from '../profile/model.ts';
import type { Dial, DialerOptions, DialOptions, Upstream } from './dial.ts';
import { DirectDial } from './direct-dial.ts';
import { canceled } from './pending-dial.ts';
import { ProxyDial } from './proxy-dial.ts';
import type { ChainRoute, Roster } from './roster.ts';

const MAX_REASONS_SHOWN = 4;
const ABOUT_THE_TARGET: readonly ErrorCode[] = ['TARGET_REFUSED', 'TARGET_UNREACHABLE', 'PROXY_DENIED', 'TIMED_OUT'];

/**
 * `answer`: the proxy works, and has said no. `dead`: it is of no use for any target. `unfit`: it cannot serve this
 * connection, and another may. `local`: the cause is on this computer.
 */
function judge({ code }: CulvertError, proxy: Proxy, attempt: ProxyDial): 'answer' | 'dead' | 'unfit' | 'local' {
  if (code === 'CANCELED' || code === 'LIMIT_REACHED') return 'local';
  if (ABOUT_THE_TARGET.includes(code) && !attempt.expired) return 'answer';
  // A locked password was never sent, so it says nothing against the proxy.
  if (code === 'PROXY_LOGIN_REFUSED') return proxy.login?.password === null ? 'unfit' : 'dead';
  // One that has answered and then stalls is waiting for the target. OpenSSH hangs up when the target refuses.
  return code === 'PROXY_CANNOT_CARRY' || code === 'NAME_NOT_RESOLVED' || attempt.answered ? 'unfit' : 'dead';
}

/** A dial through a redundancy or load-balancing chain, whose proxies are tried one at a time. */
export class AlternativesDial implements Dial {
  readonly upstream: Promise<Upstream>;
  private attempt: Dial | null = null;
  private isCanceled = false;

  constructor(dialer: DialerOptions, roster: Roster, route: ChainRoute, target: Target, options: DialOptions) {
    this.upstream = this.tryEach(dialer, roster, route, target, options);
  }

  cancel(): void {
    this.isCanceled = true;
    this.attempt?.cancel();
  }

  private async tryEach(
    dialer: DialerOptions,
    roster: Roster,
    route: ChainRoute,
    target: Target,
    options: DialOptions,
  ): Promise<Upstream> {
    const { chain } = route;
    const isRedundancy = chain.kind === 'redundancy';
    // A file may hold 0, which would fail every proxy at once.
    const limitMs = isRedundancy
      ? (chain.timeoutSeconds || CHAIN_SETTINGS.redundancy.timeoutSeconds!) * 1000
      : undefined;
    const failures: CulvertError[] = [];
    let areAllDead = true;
    for (const proxy of roster.order(route, options.pid)) {
      roster.noteAttempt(proxy);
      const attempt = new ProxyDial(dialer, [proxy], options, limitMs).connect(target);
      this.attempt = attempt;
      try {
        const upstream = await attempt.upstream;
        roster.noteAlive(proxy);
        if (areAllDead) roster.assign(chain, options.pid, proxy);
        return upstream;
      } catch (error) {
        const verdict = judge(error as CulvertError, proxy, attempt);
        if (verdict === 'answer') roster.noteAlive(proxy);
        if (verdict === 'answer' || verdict === 'local') throw error;
        if (verdict === 'dead') roster.noteDead(proxy);
        else areAllDead = false;
        failures.push(error as CulvertError);
      }
      if (this.isCanceled) throw canceled();
    }
    if (!(isRedundancy && chain.tryDirect && areAllDead)) throw allFailed(chain.name, failures);
    this.attempt = new DirectDial(dialer, target);
    return this.attempt.upstream;
  }
}

function allFailed(chainName: string, failures: readonly CulvertError[]): CulvertError {
  const reasons = failures.slice(0, MAX_REASONS_SHOWN).map(({ message }) => message);
  if (failures.length > reasons.length) reasons.push(`${failures.length - reasons.length} more failed.`);
  return new CulvertError(failures[0]!.code, `No proxy of chain ${quote(chainName)} connected. ${reasons.join(' ')}`);
}
