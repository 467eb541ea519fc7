// Tests many proxies side by side.

import { codeOf, messageOf } from '../errors.ts';
import type { Target } from '../address.ts';
import { proxyAddress } from '../profile/describe.ts';
import type { Proxy, ProxyProtocol } from '../profile/model.ts';
import { doubtIn } from './diagnose-report.ts';
import { diagnoseProxy, SEEMS_NO_PROXY, type DiagnosisNetwork } from './diagnose.ts';
import { identifyStranger } from './identify.ts';
import { describeIdentity } from './identity.ts';
import { askForSignOfLife } from './probes.ts';
import { type Progress, sideBySide, Turnstile } from './side-by-side.ts';

const STEP_TIMEOUT_MS = 10_000;
/** For a vendor's login, which `Logins` guards at each proxy alone. Its connections are limited, and it too may lock. */
const ONE_LOGIN = { atFirst: 3, onceAccepted: 32, maxRefusals: 10 };

export interface TestResult {
  readonly id: number;
  readonly label: string | null;
  readonly proxy: string;
  readonly protocol: ProxyProtocol;
  readonly ok: boolean;
  /** `untested`: whether it works is not known. */
  readonly status: 'ok' | 'failed' | 'untested';
  /** From the first packet to the proxy's last reply. Null unless it works. */
  readonly ms: number | null;
  readonly code: string | null;
  readonly detail: string | null;
}

type Outcome = Pick<TestResult, 'status' | 'ms' | 'code' | 'detail'>;

interface Account {
  readonly turnstile: Turnstile;
  isAccepted: boolean;
  refusals: number;
}

function untested(detail: string, code: string | null = null): Outcome {
  return { status: 'untested', ms: null, code, detail };
}

function failure(code: string | null, detail: string): Outcome {
  return code === 'LIMIT_REACHED' ? untested(detail, code) : { status: 'failed', ms: null, code, detail };
}

class PoolTest {
  private readonly network: DiagnosisNetwork;
  private readonly target: Target | null;
  private readonly signal: AbortSignal | undefined;
  private readonly accounts = new Map<string, Account>();

  constructor(network: DiagnosisNetwork, target: Target | null, signal?: AbortSignal) {
    this.network = network;
    this.target = target;
    this.signal = signal;
  }

  async test(proxy: Proxy): Promise<Outcome> {
    const { login } = proxy;
    if (login?.password === null) return untested('Its stored password cannot be read.');
    // Only SOCKS5 logs in before it names a target.
    if (!this.target && proxy.protocol !== 'socks5') return this.diagnose(proxy);
    // The dead are found first, without the login, so that they do not wait in its line.
    const dead = proxy.protocol === 'pac' ? null : await this.findDead(proxy);
    if (dead) return dead;
    if (!login?.password) return this.diagnose(proxy);
    const key = JSON.stringify([login.username, login.password]);
    const account = this.accounts.get(key) ?? {
      turnstile: new Turnstile(ONE_LOGIN.atFirst),
      isAccepted: false,
      refusals: 0,
    };
    this.accounts.set(key, account);
    return account.turnstile.pass(() => this.diagnose(proxy, account));
  }

  private async findDead(proxy: Proxy): Promise<Outcome | null> {
    const limitMs = this.network.stepTimeoutMs ?? STEP_TIMEOUT_MS;
    const { tongue, reached, error } = await askForSignOfLife(this.network, proxy, limitMs).result;
    // One that takes no questions may still carry a connection.
    if (reached && this.target) return null;
    if (!reached) return failure(codeOf(error) ?? null, messageOf(error));
    if (tongue === 'socks5') return null;
    const found = await identifyStranger(this.network, proxy);
    if (found.verdict === 'confirmed') return null;
    return failure(codeOf(error) ?? 'PROXY_BAD_REPLY', describeIdentity(`Proxy ${proxyAddress(proxy)}`, found));
  }

  private async diagnose(proxy: Proxy, account?: Account): Promise<Outcome> {
    this.signal?.throwIfAborted();
    if (account && !account.isAccepted && account.refusals >= ONE_LOGIN.maxRefusals) {
      return untested(
        `Its login was refused by ${ONE_LOGIN.maxRefusals} others and accepted by none, so it was not sent.`,
      );
    }
    const { steps, loginWithheld } = await diagnoseProxy(this.network, proxy, this.target);
    if (loginWithheld) return untested('Its login was refused by another proxy, so it was not sent.');
    const failed = steps.find(({ status }) => status === 'failed');
    if (account && failed?.code === 'PROXY_LOGIN_REFUSED') account.refusals++;
    if (account?.isAccepted === false && steps.some(({ step, status }) => step === 'login' && status === 'ok')) {
      account.isAccepted = true;
      account.turnstile.widen(ONE_LOGIN.onceAccepted - ONE_LOGIN.atFirst);
    }
    if (failed) return failure(failed.code, failed.detail);
    const warning = doubtIn(steps);
    // It has not passed, but what fails may be removed, and this may yet be a proxy.
    if (warning?.code === SEEMS_NO_PROXY) return untested(warning.detail, warning.code);
    const timed = steps.filter(({ step, status }) => status === 'ok' && step !== 'resolve' && step !== 'udp');
    const ms = Math.round(timed.reduce((sum, step) => sum + (step.ms ?? 0), 0) * 10) / 10;
    return { status: 'ok', ms, code: null, detail: warning?.detail ?? null };
  }
}

/** The results are in the order of `proxies`. */
export function testAll(
  network: DiagnosisNetwork,
  proxies: readonly Proxy[],
  target: Target | null,
  progress: Progress & { onResult?(result: TestResult): void } = {},
): Promise<TestResult[]> {
  const poolTest = new PoolTest(network, target, progress.signal);
  const test = async (proxy: Proxy): Promise<TestResult> => {
    const outcome = await poolTest.test(proxy);
    const { id, label = null, protocol } = proxy;
    const result = { id, label, proxy: proxyAddress(proxy), protocol, ok: outcome.status === 'ok', ...outcome };
    progress.onResult?.(result);
    return result;
  };
  return sideBySide(network.sockets, proxies, test, progress);
}
