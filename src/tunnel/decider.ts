import { hostname } from 'node:os';
import type { Transport } from '../address.ts';
import type { Names } from '../dns/names.ts';
import type { Flow } from '../netstack/flow.ts';
import type { SocketOwner, SocketOwners } from '../programs/program.ts';
import type { Profile } from '../profile/model.ts';
import { Router, type Decision, type Query } from '../router/router.ts';
import { DIRECT } from '../router/routes.ts';
import type { Guards } from './guards/index.ts';
import type { Verdict } from './verdict.ts';

/** The ports whose first bytes usually name the host: HTTP's and TLS's. */
const PORTS_WITH_NAMES: readonly number[] = [80, 443];

const LOCAL_PROXY: Decision = { rule: '(local proxy)', route: DIRECT };
const UDP_BYPASSED: Decision = { rule: '(UDP bypasses the rules)', route: DIRECT };
const UDP_BLOCKED: Decision = { rule: '(UDP is blocked)', route: { kind: 'block', hops: [] } };

/** Asks which name, which program, and what to do. */
export class Decider {
  readonly profile: Profile;
  readonly router: Router;
  private readonly owners: SocketOwners;
  private readonly guards: Guards;

  constructor(profile: Profile, owners: SocketOwners, guards: Guards) {
    this.guards = guards;
    this.profile = profile;
    this.router = new Router(profile, hostname());
    this.owners = owners;
  }

  ownerOf(transport: Transport, { source, destination }: Flow): SocketOwner {
    return this.owners.find(transport, source, destination);
  }

  decide(transport: Transport, flow: Flow, names: Names, owner = this.ownerOf(transport, flow)): Verdict {
    const { address, port } = flow.destination;
    const isPlaceholder = names.isPlaceholder(address);
    // Of an address's several names, the one looked up last is the likeliest.
    const known = isPlaceholder ? [] : names.namesOf(address);
    const name = isPlaceholder ? names.nameOfPlaceholder(address) : (known[0] ?? null);
    const query: Query = { program: owner.program, name, address: isPlaceholder ? null : address, port };
    if (!owner.program) this.guards.unidentified[transport]++;
    const exemption = this.guards.users.exemption(owner.uid, this.profile.options);
    const ruled = exemption ?? this.router.decide(query);
    const { rule, route } =
      exemption ??
      this.localProxyExemption(owner, ruled) ??
      (transport === 'udp' ? this.udpOverride(port, isPlaceholder) : null) ??
      ruled;
    const mayRead = !exemption && transport === 'tcp' && !isPlaceholder && PORTS_WITH_NAMES.includes(port);
    return {
      rule,
      route,
      owner,
      host: (isPlaceholder && name) || address,
      port,
      name,
      nameIsInDoubt: mayRead && known.length !== 1 && this.nameCouldMatter(query, known, ruled.route),
      isPlaceholder,
      handleDirect: this.profile.options.handleDirect,
      isUnknownPlaceholder: isPlaceholder && name === null,
    };
  }

  /** Whether `name` was looked up as the verdict's address, and would have taken the same route. */
  isAlias(verdict: Verdict, name: string, names: Names): boolean {
    return names.namesOf(verdict.host).includes(name) && this.withName(verdict, name).route === verdict.route;
  }

  /** The name picks the rule; the address stays the target. */
  withName(verdict: Verdict, name: string): Verdict {
    const { owner, host: address, port } = verdict;
    const ruled = this.router.decide({ program: owner.program, name, address, port });
    return { ...verdict, ...(this.localProxyExemption(owner, ruled) ?? ruled), name };
  }

  /**
   * Whether a DNS query comes from a local proxy that goes direct. Other programs that go direct get placeholders,
   * since one of them may be a cache that answers everyone.
   */
  wantsRealAnswer(transport: Transport, flow: Flow, knownOwner?: SocketOwner): boolean {
    const { localProxies } = this.guards;
    if (localProxies.isEmpty) return false;
    const owner = knownOwner ?? this.ownerOf(transport, flow);
    const { route } = this.router.decide({ program: owner.program, name: null, address: null, port: 0 });
    return route.kind === 'direct' ? localProxies.includes(owner) : localProxies.leadsBackTo(owner, route);
  }

  /** A rule that blocks a local proxy, or sends it to another proxy, stands. */
  private localProxyExemption(owner: SocketOwner, { route }: Decision): Decision | null {
    return this.guards.localProxies.leadsBackTo(owner, route) ? LOCAL_PROXY : null;
  }

  private nameCouldMatter(query: Query, known: readonly string[], route: Decision['route']): boolean {
    if (known.length === 0) return this.router.nameCouldMatter(query);
    return known.some((name) => this.router.decide({ ...query, name }).route !== route);
  }

  /** A placeholder exists so that its name can go to a proxy, so it never bypasses the rules. */
  private udpOverride(port: number, isPlaceholder: boolean): Decision | null {
    const mode = this.profile.options.udpMode;
    if (mode === 'block' || (mode === 'block-443' && port === 443)) return UDP_BLOCKED;
    return mode === 'rules' || isPlaceholder ? null : UDP_BYPASSED;
  }
}
