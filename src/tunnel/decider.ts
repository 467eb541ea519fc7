import { hostname } from 'node:os';
import type { Endpoint, Transport } from '../address.ts';
import type { Ends } from '../capture/gate.ts';
import type { Names } from '../dns/names.ts';
import type { Flow } from '../netstack/flow.ts';
import type { SocketOwner, SocketOwners } from '../programs/program.ts';
import { defaultRuleOf, IMPLIED_DEFAULT, ordinaryRules } from '../profile/edits/rules.ts';
import type { Profile } from '../profile/model.ts';
import { hasScript } from '../profile/scripts.ts';
import { ruleKeys } from '../profile/usage-keys.ts';
import type { HostSets } from '../router/host-matcher.ts';
import { Router, type Decision, type Query, type ServerDecision } from '../router/router.ts';
import { BLOCK, DIRECT, isUntouched } from '../router/routes.ts';
import type { Guards } from './guards/index.ts';
import type { Identities } from './identities.ts';
import { NAMELESS, Namer, type Naming } from './names/naming.ts';
import type { ProgramTraits } from './names/program-traits.ts';
import type { Verdict } from './verdict.ts';

/** The ports whose first bytes usually name the host: those of HTTP, TLS and QUIC. */
const PORTS_WITH_NAMES: Readonly<Record<Transport, readonly number[]>> = { tcp: [80, 443], udp: [443] };

const KERBEROS_PORT = 88;

const LOCAL_PROXY: Decision = { rule: '(local proxy)', route: DIRECT };
const UDP_BYPASSED: Decision = { rule: '(UDP bypasses the rules)', route: DIRECT };
const UDP_BLOCKED: Decision = { rule: '(UDP is blocked)', route: BLOCK };
const SENDER_GONE: Decision = { rule: '(the program is gone)', route: BLOCK };

type Subject = Pick<Verdict, 'owner' | 'name' | 'address' | 'port' | 'isPlaceholder'>;

/** What lasts across changes of profile. */
export interface DeciderParts {
  readonly owners: SocketOwners;
  readonly guards: Guards;
  readonly names: Names;
  readonly traits: ProgramTraits;
  readonly identities: Identities;
  readonly hostSetsOf?: (profile: Profile) => HostSets;
  /** Whether a flow began on this computer. */
  readonly isOwn: (ends: Ends) => boolean;
}

/** Asks which name, which program, and what to do. */
export class Decider {
  readonly profile: Profile;
  readonly router: Router;
  private readonly ruleKeys: readonly string[];
  private readonly parts: DeciderParts;

  constructor(profile: Profile, parts: DeciderParts) {
    this.profile = profile;
    this.router = new Router(profile, hostname(), parts.hostSetsOf?.(profile));
    const { name, action, interface: exit } = defaultRuleOf(profile.rules) ?? IMPLIED_DEFAULT;
    this.ruleKeys = ruleKeys([...ordinaryRules(profile), { ...IMPLIED_DEFAULT, name, action, interface: exit }]);
    this.parts = parts;
  }

  ownerOf(transport: Transport, { source, destination }: Flow): SocketOwner {
    return this.parts.owners.find(transport, source, destination);
  }

  decide(transport: Transport, flow: Flow, owner = this.ownerOf(transport, flow)): Verdict {
    const suspects = owner.program?.suspects;
    if (suspects)
      return this.chooseAmong(suspects.map((program) => this.decide(transport, flow, { ...owner, program })));
    const { names, guards } = this.parts;
    const { address, port } = flow.destination;
    const isPlaceholder = names.isPlaceholder(address);
    const nameless = this.queryFor({ owner, name: null, address, port, isPlaceholder });
    const { name, isInDoubt, resolvedName } = this.name(nameless, address, owner);
    const query = { ...nameless, name };
    if (owner.program) this.parts.identities.noteConnection(owner.program);
    else guards.unidentified[transport]++;
    const isGone = !owner.program && this.isGone(transport, flow);
    const exemption = guards.users.exemption(owner.uid, this.profile.options);
    const ruled = exemption ?? this.router.decide(query);
    const override = exemption ?? (transport === 'udp' ? this.udpOverride(query, isPlaceholder, ruled) : null);
    // A lookup of the placeholder's name cannot be taken back, and the program's own rule may forbid it.
    const isUnsafe = isGone && isPlaceholder && ruled.route.kind === 'direct' && this.router.programCouldMatter(query);
    const decision =
      exemption ?? this.loopExemption(owner, ruled) ?? (isUnsafe ? SENDER_GONE : null) ?? override ?? ruled;
    const { rule, route } = decision;
    const mayNeedInterface = override?.rule === UDP_BYPASSED.rule && this.router.namesInterfaces;
    const mayRead = (!override || mayNeedInterface) && PORTS_WITH_NAMES[transport].includes(port);
    return {
      rule,
      ruleKey: this.ruleKeyOf(decision),
      route,
      owner,
      host: (isPlaceholder && name) || address,
      address,
      port,
      name,
      resolvedName,
      hint: rule === ruled.rule && !exemption ? this.router.nearMiss(query) : null,
      nameIsInDoubt:
        mayRead &&
        (name === null ? !isPlaceholder && (hasScript(route) || this.router.nameCouldMatter(query)) : isInDoubt),
      isPlaceholder,
      isGone: isGone && transport === 'tcp',
      handleDirect: this.profile.options.handleDirect,
      isUnknownPlaceholder: isPlaceholder && name === null,
    };
  }

  /** Whether a socket of this computer has been closed. What is forwarded has none. */
  isGone(transport: Transport, flow: Flow): boolean {
    const { source, destination } = flow;
    return this.ownerOf(transport, flow).uid === null && this.parts.isOwn({ transport, source, destination });
  }

  programCouldMatter(verdict: Verdict): boolean {
    return this.router.programCouldMatter({ ...this.queryFor(verdict), program: null });
  }

  /** Whether `name` was looked up as the verdict's address, and would have taken the same route. */
  isAlias(verdict: Verdict, name: string): boolean {
    const isKnown = this.parts.names.namesOf(verdict.host).includes(name);
    return isKnown && this.withName(verdict, name).route === verdict.route;
  }

  /** For the name in the first bytes. It picks the rule; a real address stays the target. */
  withName(verdict: Verdict, stated: string, transport: Transport = 'tcp'): Verdict {
    if (verdict.candidates)
      return this.chooseAmong(verdict.candidates.map((each) => this.withName(each, stated, transport)));
    const { names } = this.parts;
    const { owner, address, isPlaceholder } = verdict;
    const query = this.queryFor({ ...verdict, name: null });
    const namer = new Namer(names, this.router, query, (each) => each === stated);
    const standsFor = isPlaceholder ? names.nameOfPlaceholder(address) : null;
    if (isPlaceholder && standsFor === null) return verdict;
    const naming = standsFor === null ? namer.forStated(address, stated) : namer.forPlaceholder(standsFor);
    if (naming.isInDoubt) return verdict;
    const { name, resolvedName } = naming;
    const ruled = this.router.decide({ ...query, name });
    const override = transport === 'udp' ? this.udpOverride({ ...query, name }, isPlaceholder, ruled) : null;
    const host = (isPlaceholder && name) || address;
    const decision = this.loopExemption(owner, ruled) ?? override ?? ruled;
    return {
      ...verdict,
      ...decision,
      ruleKey: this.ruleKeyOf(decision),
      host,
      name,
      resolvedName,
      hint: this.router.nearMiss({ ...query, name }),
    };
  }

  /** For a plain query. A cache asks for every user, and so has no user's exemption. */
  decideForServer(owner: SocketOwner, isShared: boolean, server: Endpoint, skipsCatchAll: boolean): ServerDecision {
    const { names, guards } = this.parts;
    const exemption = isShared ? null : guards.users.exemption(owner.uid, this.profile.options);
    if (exemption) return { ...exemption, namesServer: false };
    const { address, port } = server;
    const nameless = this.queryFor({ owner, name: null, address, port, isPlaceholder: names.isPlaceholder(address) });
    const ruled = this.router.decideForServer(
      { ...nameless, name: this.name(nameless, address, owner).name },
      skipsCatchAll,
    );
    return { ...ruled, ...this.loopExemption(owner, ruled) };
  }

  /**
   * Whether a DNS query comes from a local proxy that goes direct. Other programs that go direct get placeholders,
   * since one of them may be a cache that answers everyone.
   */
  wantsRealAnswer(owner: SocketOwner): boolean {
    const { localProxies } = this.parts.guards;
    if (localProxies.isEmpty) return false;
    const { route } = this.router.decide({ program: this.programOf(owner), name: null, address: null, port: 0 });
    return route.kind === 'direct' ? localProxies.includes(owner) : localProxies.leadsBackTo(owner, route);
  }

  /** Whether a DNS query is for a ticket that a proxy is waiting for, and must have a real answer. `isShared` is for a cache. */
  isForTicket(owner: SocketOwner, isShared: boolean, name: string): boolean {
    const { kerberos } = this.parts.guards;
    const isForKdc = kerberos.isLookingUp(name);
    if (!kerberos.isClerk(owner) && !(isShared && isForKdc)) return false;
    const { route } = this.router.decide({ program: null, name, address: null, port: KERBEROS_PORT });
    const detour = kerberos.detour(route);
    return (detour ?? route).kind === 'direct' || (detour !== null && isForKdc);
  }

  /** The earliest rule of theirs that is not direct, so that none of them goes direct by accident. */
  private chooseAmong(candidates: readonly Verdict[]): Verdict {
    const placeOf = (verdict: Verdict): number =>
      isUntouched(verdict.route) ? Number.MAX_SAFE_INTEGER : this.router.rankOf(this.queryFor(verdict));
    const [first] = candidates.toSorted((a, b) => placeOf(a) - placeOf(b)) as [Verdict];
    const chosen = { ...first, candidates, nameIsInDoubt: candidates.some(({ nameIsInDoubt }) => nameIsInDoubt) };
    if (candidates.every(({ route }) => route === chosen.route)) return chosen;
    const names = [...new Set(candidates.map(({ owner }) => owner.program?.name))].join(', ');
    const cause = `Wine does not show which of ${names} is connecting, so they share one rule`;
    return { ...chosen, hint: `${cause}. To tell them apart, give each a prefix of its own.` };
  }

  private ruleKeyOf(decision: Decision): string | null {
    const place = this.router.placeOf(decision);
    return place === undefined ? null : this.ruleKeys[place]!;
  }

  /** Behind a placeholder, the rules see no address. */
  private queryFor({ owner, name, address, port, isPlaceholder }: Subject): Query {
    return { program: this.programOf(owner), name, address: isPlaceholder ? null : address, port };
  }

  private programOf({ program }: SocketOwner): Query['program'] {
    return program && this.router.namesPrograms ? this.parts.identities.forRules(program) : program;
  }

  private name(query: Query, address: string, { program }: SocketOwner): Naming {
    const { names, traits } = this.parts;
    const namer = new Namer(names, this.router, query, traits.mentionsOf(program));
    if (query.address !== null) return namer.forAddress(address, program?.pid);
    const standsFor = names.nameOfPlaceholder(address);
    return standsFor === null ? NAMELESS : namer.forPlaceholder(standsFor);
  }

  /** A rule that blocks a local proxy or the request for a ticket, or sends it to another proxy, stands. */
  private loopExemption(owner: SocketOwner, { route }: Decision): Decision | null {
    const { kerberos, localProxies } = this.parts.guards;
    const detour = kerberos.isClerk(owner) && kerberos.detour(route);
    if (detour) return { rule: '(Kerberos)', route: detour };
    return localProxies.leadsBackTo(owner, route) ? LOCAL_PROXY : null;
  }

  /** A placeholder exists so that its name can go to a proxy, so it never bypasses the rules. Nor does a rule's interface go. */
  private udpOverride(query: Query, isPlaceholder: boolean, { route }: Decision): Decision | null {
    const mode = this.profile.options.udpMode;
    if (mode === 'block' || (mode === 'block-443' && query.port === 443)) return UDP_BLOCKED;
    if (mode === 'rules' || isPlaceholder || (route.kind === 'direct' && route.interface)) return null;
    if (route.kind === 'block' && this.router.isBoundForInterface(query)) return null;
    return route.interface ? { ...UDP_BYPASSED, route: { ...DIRECT, interface: route.interface } } : UDP_BYPASSED;
  }
}
