import { isIP } from 'node:net';
import type { Target } from '../../address.ts';
import { CulvertError } from '../../errors.ts';
import type { Proxy, ProxyProtocol, Route } from '../../profile/model.ts';
import { Alternative } from '../alternative.ts';
import type { Dial, DialerOptions, DialOptions, Upstream } from '../dial.ts';
import { DirectDial } from '../direct-dial.ts';
import { canceled } from '../pending-dial.ts';
import { ProxyDial } from '../proxy-dial.ts';
import type { PacAnswer, PacStep } from './answer.ts';
import type { Experience } from './experience.ts';
import { namedProxy } from './named-proxies.ts';

/** For a proxy that has another step after it. */
const ATTEMPT_MS = 10_000;
/** A failure that comes sooner costs so little that each connection may find it out for itself. */
const SLOW_MS = 1000;
const HTTP_PORT = 80;
const MAX_REASONS_SHOWN = 4;

type ProxyStep = Exclude<PacStep, 'direct'>;

export function askScript(dialer: DialerOptions, entry: Proxy, target: Target): Promise<PacAnswer> {
  return (
    dialer.askScript?.(entry, target) ?? Promise.reject(new CulvertError('PAC_FAILED', 'No PAC file can be run here.'))
  );
}

/** A dial along the list that a PAC file returns. In a simple chain, each step of the list takes the script's place. */
export class PacDial implements Dial {
  readonly upstream: Promise<Upstream>;
  private readonly dialer: DialerOptions;
  private readonly experience: Experience;
  private readonly route: Route;
  private readonly entry: Proxy;
  private readonly before: readonly Proxy[];
  private readonly after: readonly Proxy[];
  private readonly target: Target;
  private readonly options: DialOptions;
  private readonly failures: CulvertError[] = [];
  private attempt: Pick<Dial, 'cancel'> | null = null;
  private isCanceled = false;
  /** DIRECT after a proxy is for when that proxy is not there, never for when it says no. */
  private mayGoDirect = true;

  constructor(dialer: DialerOptions, experience: Experience, route: Route, target: Target, options: DialOptions) {
    const place = route.hops.findIndex(({ script }) => script);
    this.dialer = dialer;
    this.experience = experience;
    this.route = route;
    this.entry = route.hops[place]!;
    this.before = route.hops.slice(0, place);
    this.after = route.hops.slice(place + 1);
    this.target = target;
    this.options = options;
    this.upstream = this.tryEach();
  }

  cancel(): void {
    this.isCanceled = true;
    this.attempt?.cancel();
  }

  private async tryEach(): Promise<Upstream> {
    const { target, options, failures } = this;
    const { host, port } = this.after[0] ?? { host: options.name ?? target.host, port: target.port };
    const { steps, text } = await askScript(this.dialer, this.entry, { host, port });
    const isSilent = (step: PacStep): boolean => step !== 'direct' && this.experience.isSilent(this.placeOf(step));
    const ordered = [...steps.filter((step) => !isSilent(step)), ...steps.filter(isSilent)];
    for (const [index, step] of ordered.entries()) {
      this.checkWanted();
      const limitMs = index < ordered.length - 1 ? ATTEMPT_MS : undefined;
      const upstream = await (step === 'direct' ? this.tryWithout() : this.tryProxy(step, limitMs));
      if (upstream) return upstream;
    }
    const reasons = failures.slice(0, MAX_REASONS_SHOWN).map(({ message }) => message);
    throw new CulvertError(failures[0]!.code, `The PAC file says "${text}". ${reasons.join(' ')}`);
  }

  private checkWanted(): void {
    if (this.isCanceled) throw canceled();
  }

  private async tryWithout(): Promise<Upstream | null> {
    if (!this.mayGoDirect) return null;
    const { dialer, target, options } = this;
    const hops = [...this.before, ...this.after];
    const dial =
      hops.length > 0
        ? new ProxyDial(dialer, hops, options).connect(target)
        : new DirectDial({ ...dialer, resolve: options.resolveTarget ?? dialer.resolve }, target);
    this.attempt = dial;
    return dial.upstream.catch((error: CulvertError) => (this.failures.push(error), null));
  }

  /** Null if the next step is to be tried. */
  private async tryProxy(step: ProxyStep, limitMs: number | undefined): Promise<Upstream | null> {
    const { experience, before, after } = this;
    const [place, protocol, startedAt] = [this.placeOf(step), this.protocolFor(step), performance.now()];
    const dialer = protocol === 'http-plain' ? { ...this.dialer, plainHttpEnabled: () => true } : this.dialer;
    const proxy = namedProxy(this.entry, step, protocol);
    const attempt = new Alternative(dialer, proxy, this.target, this.options, limitMs, [...before, proxy, ...after]);
    this.attempt = attempt;
    try {
      const upstream = await attempt.upstream;
      experience.noteAlive(place);
      return upstream;
    } catch (caught) {
      this.checkWanted();
      const error = caught as CulvertError;
      if (error.code === 'PROXY_DENIED' && protocol === 'http' && this.isForWebPage) {
        experience.noteRefusalOfPort80(place);
        return this.tryProxy(step, limitMs);
      }
      if (['answer', 'local'].includes(attempt.judge(error))) throw error;
      this.failures.push(error);
      if (limitMs === undefined || !(await this.isAbsent(attempt, error))) this.mayGoDirect = false;
      else if (performance.now() - startedAt > SLOW_MS) experience.noteSilent(place);
      return null;
    }
  }

  private async isAbsent(attempt: Alternative, error: CulvertError): Promise<boolean> {
    // It cannot be asked for a sign of life past the hops before it.
    if (this.before.length > 0) return error.code === 'PROXY_UNREACHABLE';
    const verdict = attempt.judge(error);
    if (verdict === 'doubtful') return !(await attempt.isAlive(ATTEMPT_MS));
    return verdict === 'dead' && error.code !== 'PROXY_LOGIN_REFUSED' && error.code !== 'PROXY_TLS_FAILED';
  }

  private get isForWebPage(): boolean {
    return this.after.length === 0 && this.target.port === HTTP_PORT;
  }

  private protocolFor(step: ProxyStep): ProxyProtocol {
    // Browsers send it their requests whole, so many a company's proxy allows no CONNECT to that port.
    if (step.protocol === 'http' && this.isForWebPage && this.experience.refusesPort80(this.placeOf(step)))
      return 'http-plain';
    const { host } = this.after[0] ?? this.target;
    const needsName = isIP(host) === 0 && !this.options.mayResolveLocally?.(host);
    return step.protocol === 'socks4' && needsName ? 'socks4a' : step.protocol;
  }

  /** A proxy may be there by one way, and not by another. */
  private placeOf({ protocol, host, port }: ProxyStep): string {
    return `${this.route.interface} ${this.before.map(({ id }) => id)} ${protocol} ${host} ${port}`;
  }
}
