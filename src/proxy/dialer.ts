import type { Target } from '../address.ts';
import { CulvertError } from '../errors.ts';
import type { Proxy, Route } from '../profile/model.ts';
import { hasScript } from '../profile/scripts.ts';
import { AlternativesDial } from './alternatives-dial.ts';
import type { Script } from './chain.ts';
import { socketsFor, type Dial, type DialerOptions, type DialOptions, type Exit, type Reached } from './dial.ts';
import { DirectDial } from './direct-dial.ts';
import type { PacStep } from './pac/answer.ts';
import { askScript, PacDial } from './pac/dial.ts';
import { Experience } from './pac/experience.ts';
import { namedProxy } from './pac/named-proxies.ts';
import { Logins } from './logins/logins.ts';
import { ProxyDial } from './proxy-dial.ts';
import { hasAlternatives, Roster } from './roster.ts';

export type { ChosenBundle, Dial, DialerOptions, DialOptions, Reached, Upstream } from './dial.ts';

/** Opens streams to targets, by the route that the rules chose. One dialer serves across changes of profile. */
export class Dialer {
  readonly experience: Experience;
  readonly logins: Logins;
  private readonly options: DialerOptions;
  private readonly roster: Roster;

  constructor(options: DialerOptions) {
    const { now = (): number => performance.now() } = options;
    this.roster = new Roster(now);
    this.experience = new Experience(now);
    this.logins = options.logins ?? new Logins({ now });
    this.options = { ...options, logins: this.logins };
  }

  dial(route: Route, target: Target, options: DialOptions = {}): Dial {
    if (route.kind === 'block') {
      return { upstream: Promise.reject(new CulvertError('BLOCKED', 'A rule blocks this connection.')), cancel() {} };
    }
    const dialer = this.optionsFor(route);
    const { resolveTarget: resolve = dialer.resolve } = options;
    if (route.hops.length === 0) return new DirectDial({ ...dialer, resolve }, target);
    if (hasAlternatives(route)) return new AlternativesDial(dialer, this.roster, route, target, options);
    if (hasScript(route)) return new PacDial(dialer, this.experience, route, target, options);
    return new ProxyDial(dialer, route.hops, options).connect(target);
  }

  forgetSpares(): void {
    this.options.spares?.forget();
  }

  /** For datagrams, which cannot fall back: the first step that the route's one PAC file names. */
  async firstStepOf(route: Route, target: Target): Promise<Route> {
    const [entry] = route.hops as [Proxy];
    const [step] = (await askScript(this.options, entry, target)).steps as [PacStep];
    const exit = { interface: route.interface };
    return step === 'direct'
      ? { ...exit, kind: 'direct', hops: [] }
      : { ...exit, kind: 'proxy', hops: [namedProxy(entry, step)] };
  }

  /** Reaches one proxy, inside TLS if it is of that kind, and plays any handshake with it. */
  converse(proxy: Proxy, script: Script, options: DialOptions & Exit = {}): Dial<Reached> {
    return new ProxyDial(this.optionsFor(options), [proxy], options).witnessed().play(script);
  }

  /**
   * The proxies of a redundancy or load-balancing chain, in the order to try them now. Each call takes a turn of the
   * load balancing. For any other route, its hops.
   */
  candidates(route: Route, pid?: number | null): readonly Proxy[] {
    return hasAlternatives(route) ? this.roster.order(route, pid) : route.hops;
  }

  private optionsFor(exit: Exit): DialerOptions {
    if (!exit.interface) return this.options;
    return { ...this.options, interface: exit.interface, sockets: socketsFor(exit, this.options.sockets) };
  }
}
