import { isIP } from 'node:net';
import { formatHostPort, type Target } from '../address.ts';
import { codeOf, CulvertError, messageOf } from '../errors.ts';
import type { Sockets } from '../os/io.ts';
import { PROTOCOL_NAMES, proxyAddress } from '../profile/describe.ts';
import type { Proxy, ProxyProtocol } from '../profile/model.ts';
import type { Script } from './chain.ts';
import { askForPage, playWhile, sayNothing } from './diagnose-handshakes.ts';
import { Report, type StepName, type StepResult } from './diagnose-report.ts';
import { diagnoseScript, type ScriptNetwork } from './diagnose-script.ts';
import { Dialer, type Dial, type DialerOptions, type DialOptions } from './dialer.ts';
import { findWebServer, identify, identifyStranger } from './identify.ts';
import { describeIdentity, type Identity } from './identity.ts';
import { LoginWithheld } from './logins/account.ts';
import { DECOY } from './logins/http-login.ts';
import { openAssociation } from './socks5-udp.ts';
import { socks5 } from './socks5.ts';

export type { StepName, StepResult };

/** Someone is waiting, so a test gives up sooner than a connection does. */
const STEP_TIMEOUT_MS = 10_000;
const NEEDS_TARGET = 'Not tested, since no target was named.';
const ONLY_A_TARGET_TELLS = 'A test with a target will tell whether it works.';
/** The code of a warning about a server that seems to be no proxy. */
export const SEEMS_NO_PROXY = 'PROXY_BAD_REPLY';
/** Failures that something other than a proxy can cause before any target is named. */
const NO_GREETING = ['PROXY_BAD_REPLY', 'PROXY_UNREACHABLE', 'PROXY_TLS_FAILED', 'TIMED_OUT'];
/** The guess that ends such a failure, which a finding replaces. */
const GUESS = / Check its (protocol and port|port, or use .*)\.$/;

/** By the names of the handshakes' steps. All others ask for the target. */
const STEP_OF: Record<string, StepName> = {
  'the TLS handshake': 'tls',
  'the SOCKS5 greeting': 'login',
  'the login': 'login',
};

/** For failures at the target, whose messages are written for the log and give no remedy. */
const REMEDIES: Record<string, string> = {
  TARGET_REFUSED: "Check the target's port, and that its server is running.",
  TARGET_UNREACHABLE: "Check the target's name and port, and that the proxy can reach it.",
  PROXY_DENIED: "Try another target, or have the proxy's rules changed.",
  TIMED_OUT: "Check the proxy's protocol and port, and whether a firewall drops the packets.",
};

export interface Diagnosis {
  /** No step failed. */
  readonly ok: boolean;
  readonly proxy: string;
  readonly protocol: ProxyProtocol;
  readonly target: string | null;
  /** How an HTTP proxy was logged in to. Null if it was not. */
  readonly scheme: string | null;
  /** The login failed without being sent, since it was refused elsewhere. */
  readonly loginWithheld: boolean;
  /** Always every step, in order. */
  readonly steps: readonly StepResult[];
}

export type DiagnosisNetwork = ScriptNetwork;

/** Tests a proxy step by step. It asks for no real target but `target`, and leaves nothing open. */
export async function diagnoseProxy(
  network: DiagnosisNetwork,
  proxy: Proxy,
  target: Target | null,
): Promise<Diagnosis> {
  let last = null as ProxyTest | null;
  const run = (each: Proxy, to: Target | null): Promise<StepResult[]> =>
    (last = new ProxyTest(network, each, to)).run();
  async function test(each: Proxy): Promise<StepResult[]> {
    if (target !== DECOY) return run(each, target);
    // The decoy serves only to try the login, which is not for a server that seems to be no proxy.
    const steps = await run(each, null);
    return steps.some(({ status, code }) => status === 'failed' || code === SEEMS_NO_PROXY) ? steps : run(each, DECOY);
  }
  const steps = await (proxy.script ? diagnoseScript(network, proxy, target, test) : test(proxy));
  return {
    ok: steps.every(({ status }) => status !== 'failed'),
    proxy: proxyAddress(proxy),
    protocol: proxy.protocol,
    target: target && formatHostPort(target.host, target.port),
    scheme: last?.scheme ?? null,
    loginWithheld: last?.loginWithheld ?? false,
    steps,
  };
}

class ProxyTest {
  scheme: string | null = null;
  loginWithheld = false;
  private readonly report = new Report();
  private readonly network: DiagnosisNetwork;
  private readonly sockets: Sockets;
  private readonly dialer: Dialer;
  /** Knows the proxy's addresses, so that it is looked up once. */
  private readonly toProxy: DialerOptions;
  private readonly proxy: Proxy;
  private readonly target: Target | null;
  private addresses: readonly string[] = [];
  private hasDialled = false;
  private pageStatus: number | null = null;

  constructor(network: DiagnosisNetwork, proxy: Proxy, target: Target | null) {
    this.network = network;
    this.proxy = proxy;
    this.target = target;
    this.sockets = {
      ...network.sockets,
      connect: (to) => ((this.hasDialled = true), network.sockets.connect(to)),
    };
    this.toProxy = {
      sockets: this.sockets,
      resolve: async (name) => (name === proxy.host ? this.addresses : network.resolve(name)),
      chosenBundle: network.chosenBundle,
      logins: network.logins,
      stepTimeoutMs: network.stepTimeoutMs,
    };
    this.dialer = new Dialer({ ...this.toProxy, stepTimeoutMs: network.stepTimeoutMs ?? STEP_TIMEOUT_MS });
  }

  async run(): Promise<StepResult[]> {
    const { report, proxy } = this;
    if (proxy.protocol !== 'https') report.note('tls', 'skipped', `${PROTOCOL_NAMES[proxy.protocol]} uses no TLS.`);
    if (proxy.protocol !== 'socks5') report.note('udp', 'skipped', 'Only SOCKS5 carries UDP.');
    if (!this.target) report.note('connect', 'skipped', NEEDS_TARGET);
    if (await this.resolve()) await this.connect();
    if (proxy.protocol === 'socks5' && report.statusOf('login') === 'ok') await this.associate();
    return report.results();
  }

  private async resolve(): Promise<boolean> {
    const { host } = this.proxy;
    if (isIP(host) !== 0) {
      this.report.note('resolve', 'skipped', 'The proxy is given by its address.');
      return true;
    }
    try {
      this.addresses = await this.network.resolve(host);
      this.report.note('resolve', 'ok', `${host} is ${this.addresses.join(', ')}.`);
      return true;
    } catch (error) {
      const message = `${messageOf(error)} Check the proxy's name, or give its address.`;
      this.report.blame('resolve', new CulvertError('NAME_NOT_RESOLVED', message));
      return false;
    }
  }

  private async connect(): Promise<void> {
    const { report } = this;
    report.begin('reach');
    const onStep = (_hop: Proxy, name: string): void => {
      const step = STEP_OF[name] ?? 'connect';
      if (step !== report.current) this.pass(report.current);
      report.begin(step);
    };
    try {
      const onLogin = (scheme: string): void => void (this.scheme = scheme);
      const { channel } = await this.dial({ onStep, onLogin, mayResolveLocally: () => true }).upstream;
      report.stopClock();
      channel.close();
    } catch (error) {
      this.blame(error);
      return this.explainFailure(error);
    }
    this.pass(report.current);
    if (this.target) {
      this.pass('login');
      await this.doubtSuccess();
    } else if (!report.statusOf('login')) {
      report.begin('login');
      this.noteIdentity(await identify(this.toProxy, this.proxy));
    }
  }

  /** As with SOCKS5's greeting, the step of the login is where a server shows what it speaks. */
  private noteIdentity(found: Identity): void {
    const { report } = this;
    const text = describeIdentity(proxyAddress(this.proxy), found);
    if (found.verdict === 'confirmed') return report.note('login', 'skipped', `${NEEDS_TARGET} It ${found.seen}`);
    if (found.verdict === 'wrong') return report.blame('login', new CulvertError('PROXY_BAD_REPLY', text));
    const warning = `${text} ${ONLY_A_TARGET_TELLS}`;
    const isDoubted = found.verdict === 'doubtful';
    report.blame('login', isDoubted ? new CulvertError(SEEMS_NO_PROXY, warning) : new Error(warning), 'warning');
  }

  /** Basic may be sent unasked, and so proves nothing. The decoy is named only once the server has been asked. */
  private isIdentified(): boolean {
    return this.target === DECOY || (this.scheme !== null && this.scheme !== 'Basic');
  }

  /** A web server may say yes to any request, and so seem to have reached the target. */
  private async doubtSuccess(): Promise<void> {
    const { report, proxy } = this;
    if (!proxy.protocol.startsWith('http') || this.isIdentified()) return;
    const found = await findWebServer(this.toProxy, proxy);
    if (!found?.grantsAnything) return;
    const error = new CulvertError(SEEMS_NO_PROXY, describeIdentity(proxyAddress(proxy), found));
    report.note('login', 'skipped', 'Not known, for the reason below.');
    report.blame('connect', error, found.verdict === 'wrong' ? 'failed' : 'warning');
  }

  /** Adds what the server does speak, unless it has shown itself to be the proxy that it is set as. */
  private async explainFailure(error: unknown): Promise<void> {
    const { report, proxy } = this;
    const [step, code] = [report.current, codeOf(error) ?? ''];
    if (report.statusOf('reach') !== 'ok' || report.statusOf(step) !== 'failed') return;
    const isGreeting = step !== 'connect';
    const isAboutCertificate = /is not trusted|has a certificate for/.test(messageOf(error));
    if (isGreeting ? !NO_GREETING.includes(code) || isAboutCertificate : proxy.protocol === 'socks5') return;
    if (this.isIdentified() || code === 'PROXY_LOGIN_REFUSED') return;
    const found = await (isGreeting ? identifyStranger : identify)(this.toProxy, proxy);
    if (found.verdict === 'confirmed' || found.verdict === 'plausible') return;
    report.reword(step, `${messageOf(error).replace(GUESS, '')} ${describeIdentity('It', found)}`);
    if (!isGreeting) report.note('login', 'skipped', 'Not known, for the reason below.');
  }

  private dial(options: DialOptions): Dial {
    const { dialer, proxy, target } = this;
    if (!target) {
      // Only SOCKS5 logs in before it names a target. The request, for which any target will do, is never sent.
      const login: Script = () =>
        playWhile(socks5(proxy, proxy, dialer.logins), ({ name }) => STEP_OF[name] === 'login');
      return dialer.converse(proxy, proxy.protocol === 'socks5' ? login : sayNothing, options);
    }
    if (proxy.protocol !== 'http-plain') return dialer.dial({ kind: 'proxy', hops: [proxy] }, target, options);
    const request: Script = (login) => askForPage(login, target, (status) => (this.pageStatus = status));
    return dialer.converse(proxy, request, options);
  }

  private pass(step: StepName): void {
    const { proxy, target } = this;
    const page = this.pageStatus === null ? '' : `, which answered HEAD / with ${this.pageStatus}`;
    const details: Partial<Record<StepName, string>> = {
      reach: `Connected to ${proxyAddress(proxy)}.`,
      tls: `The certificate is valid for ${proxy.host}.`,
      login: this.describeLogin(),
      connect: `The proxy connected to ${target && formatHostPort(target.host, target.port)}${page}.`,
    };
    this.report.note(step, 'ok', details[step]!);
  }

  private describeLogin(): string {
    const { scheme, proxy } = this;
    if (scheme?.includes('Kerberos')) return `Admitted with your ticket, by ${scheme}.`;
    if (!proxy.login || (!scheme && proxy.protocol.startsWith('http'))) return 'Admitted with no login.';
    return `Admitted as ${proxy.login.username}${scheme ? `, by ${scheme}` : ''}.`;
  }

  /** SOCKS4 and HTTP send login and target in one message, so only the kind of failure tells the steps apart. */
  private blame(error: unknown): void {
    const { report } = this;
    const code = codeOf(error) ?? '';
    this.loginWithheld = error instanceof LoginWithheld;
    // The dialer sends nothing if it can tell that the proxy cannot be asked for the target.
    const step = code === 'PROXY_LOGIN_REFUSED' ? 'login' : this.hasDialled ? report.current : 'connect';
    const remedy = REMEDIES[code];
    const isExplained = !remedy || !(error instanceof CulvertError);
    report.blame(step, isExplained ? error : new CulvertError(error.code, `${error.message} ${remedy}`));

    if (this.hasDialled && !report.statusOf('reach')) this.pass('reach');
    if (!this.hasDialled) report.note('reach', 'skipped', 'Nothing was sent, for the reason below.');
    if (step !== 'connect' || report.statusOf('login')) return;
    if (code.startsWith('TARGET_')) this.pass('login');
    else report.note('login', 'skipped', 'Not known, for the reason below.');
  }

  private async associate(): Promise<void> {
    this.report.begin('udp');
    try {
      const listener = { onDatagram: (): void => {}, onFailure: (): void => {} };
      const path = await openAssociation(this.dialer, this.sockets, this.proxy, listener).path;
      this.report.stopClock();
      path.close();
      this.report.note('udp', 'ok', 'The proxy opened a relay. No datagram was sent through it.');
    } catch (error) {
      const message = `${messageOf(error)} UDP that the rules send here is refused; TCP is not affected.`;
      const code = error instanceof CulvertError ? error.code : 'PROXY_CANNOT_CARRY';
      this.report.blame('udp', new CulvertError(code, message), 'warning');
    }
  }
}
