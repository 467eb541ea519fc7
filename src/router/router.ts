import { addressBytes, formatAddress } from '../address.ts';
import { DEFAULT_RULE_NAME } from '../profile/builtin.ts';
import { splitList } from '../profile/lists/items.ts';
import type { Profile, Route, Rule } from '../profile/model.ts';
import { AppMatcher, type Program } from './app-matcher.ts';
import { HostMatcher, NO_HOST_SETS } from './host-matcher.ts';
import { missingListIn, withStandIns, type GuardedRule } from './missing-lists.ts';
import { NearMisses } from './near-misses.ts';
import { PortMatcher } from './port-matcher.ts';
import { DIRECT, isUntouched, routeFinder } from './routes.ts';
import { RuleSet } from './rule-set.ts';

export interface Query {
  /** Null when the program could not be identified. */
  readonly program: Program | null;
  readonly name: string | null;
  /** Null behind a placeholder. When there is a name too, either may match. */
  readonly address: string | null;
  readonly port: number;
}

export interface Decision {
  readonly rule: string;
  readonly route: Route;
}

export interface ServerDecision extends Decision {
  /** Whether the rule singles the server or its port out. If not, it is a catch-all. */
  readonly namesServer: boolean;
}

export type MissReason = 'disabled' | 'program' | 'host' | 'port';

export interface Explanation {
  readonly decision: Decision;
  /** The rules above the deciding one, from the top. */
  readonly missed: readonly { readonly rule: Rule; readonly reasons: readonly MissReason[] }[];
}

const WITHOUT_DEFAULT: Decision = { rule: DEFAULT_RULE_NAME, route: DIRECT };

/** No list that means a particular server holds this one too. */
function addressOppositeTo(address: string): string {
  return formatAddress(addressBytes(address).map((byte, index) => (index === 0 ? byte ^ 0x80 : byte)));
}

/** Gives the first enabled rule whose program, host and port lists all match. */
export class Router {
  readonly namesInterfaces: boolean;
  private readonly rules: readonly GuardedRule[];
  private readonly enabled: readonly GuardedRule[];
  /** This and the matchers count enabled rules only. */
  private readonly decisions: readonly Decision[];
  private readonly places = new Map<Decision, number>();
  private readonly apps: AppMatcher;
  private readonly hosts: HostMatcher;
  private readonly ports: PortMatcher;
  /** For the matches of several calls. */
  private readonly gathered: RuleSet;
  private nearMisses: NearMisses | undefined;
  private readonly dnsExclusions: HostMatcher | null;
  private readonly dnsExclusionsInverted: boolean;

  constructor(profile: Profile, computerName: string, sets = NO_HOST_SETS) {
    this.rules = withStandIns(profile.rules, sets);
    const enabled = (this.enabled = this.rules.filter((rule) => rule.enabled));
    const lists = (field: 'apps' | 'hosts' | 'ports'): string[] => enabled.map((rule) => rule[field]);
    const routeOf = routeFinder(profile);
    this.namesInterfaces = enabled.some((rule) => rule.interface);
    this.decisions = enabled.map((rule) => ({ rule: rule.name, route: routeOf(rule.action, rule.interface) }));
    let [place, index] = [-1, 0];
    for (const rule of this.rules) {
      if (!rule.isStandIn) place++;
      if (rule.enabled) this.places.set(this.decisions[index++]!, place);
    }
    this.places.set(WITHOUT_DEFAULT, profile.rules.length);
    this.apps = new AppMatcher(
      lists('apps'),
      enabled.map((rule) => rule.children === true),
    );
    this.hosts = new HostMatcher(lists('hosts'), computerName, sets);
    this.ports = new PortMatcher(lists('ports'));
    this.gathered = new RuleSet(enabled.length);

    const { dnsExclusions, dnsExclusionsInverted } = profile.options;
    // A missing list that names what the proxy resolves might name anything.
    const excluded = dnsExclusionsInverted && missingListIn(dnsExclusions, sets) !== undefined ? '*' : dnsExclusions;
    // Unlike a rule's, a blank list here names nothing.
    this.dnsExclusions = splitList(excluded).length > 0 ? new HostMatcher([excluded], computerName, sets) : null;
    this.dnsExclusionsInverted = dnsExclusionsInverted;
  }

  decide(query: Query): Decision {
    return this.decisionAt(RuleSet.firstInAll(...this.match(query)));
  }

  /** The index in the profile of the rule that made a decision. An implied Default's is past the end. */
  placeOf(decision: Decision): number | undefined {
    return this.places.get(decision);
  }

  /** For fetching a list, which a missing one must not prevent. It takes a missing list's proxy, in case that is meant. */
  decideForFetch(query: Query): Decision {
    const matches = this.match(query);
    let rule = RuleSet.firstInAll(...matches);
    for (; this.enabled[rule]?.isStandIn; rule = RuleSet.firstInAll(...matches, rule + 1)) {
      const meant = this.decisionAt(rule - 1);
      if (meant.route.kind !== 'block' && !isUntouched(meant.route)) return meant;
    }
    return this.decisionAt(rule);
  }

  /** Whether a rule with an interface would take the query but for the blocks above it, or might but for a missing list. */
  isBoundForInterface(query: Query): boolean {
    if (!this.namesInterfaces) return false;
    const matches = this.match(query);
    for (let rule = RuleSet.firstInAll(...matches); rule >= 0; rule = RuleSet.firstInAll(...matches, rule + 1)) {
      if (this.enabled[rule]!.interface) return true;
      if (this.decisionAt(rule).route.kind !== 'block') break;
    }
    return false;
  }

  get namesPrograms(): boolean {
    return this.apps.namesPrograms;
  }

  /** Why the query passes a rule by that may have been meant for its program, and would take it another way. */
  nearMiss(query: Query): string | null {
    if (!query.program || !this.namesPrograms) return null;
    this.nearMisses ??= new NearMisses(this.enabled, this.apps);
    const misses = this.nearMisses.of(query.program);
    if (misses.size === 0) return null;
    const rank = this.rankOf(query);
    const [, hosts, ports] = this.match(query);
    for (const [rule, text] of misses) {
      const isRival = rule < rank && this.decisionAt(rule).route !== this.decisionAt(rank).route;
      if (isRival && hosts.has(rule) && ports.has(rule)) return text;
    }
    return null;
  }

  /** The place of the deciding rule. A lower one comes first. */
  rankOf(query: Query): number {
    const rule = RuleSet.firstInAll(...this.match(query));
    return rule < 0 ? this.decisions.length : rule;
  }

  /** Whether a host with these names or addresses goes direct for every program and port. */
  isAlwaysDirect([first, ...others]: readonly string[]): boolean {
    const hosts = this.gathered;
    hosts.copyFrom(this.hosts.match(first ?? null, null));
    for (const other of others) hosts.addAll(this.hosts.match(other, null));
    for (const rule of hosts.members()) {
      if (!isUntouched(this.decisionAt(rule).route)) return false;
      if (this.apps.always.has(rule) && this.ports.always.has(rule)) break;
    }
    return true;
  }

  /** Whether a rule that lists this name, and not every host, may send it any way but direct. */
  singlesOut(name: string): boolean {
    for (const rule of this.hosts.match(name, null).members()) {
      if (!this.hosts.always.has(rule) && !isUntouched(this.decisionAt(rule).route)) return true;
      if (this.apps.always.has(rule) && this.ports.always.has(rule)) break;
    }
    return false;
  }

  /** For a query to a DNS server. With `skipsCatchAll`, the rules that do not name it count only if they are direct. */
  decideForServer(query: Query, skipsCatchAll: boolean): ServerDecision {
    const { address, port } = query;
    const namesServer = (rule: number): boolean =>
      !this.hosts.match(null, address && addressOppositeTo(address)).has(rule) ||
      !(this.ports.match(port - 1).has(rule) || this.ports.match(port + 1).has(rule));
    const next = (start: number): number => RuleSet.firstInAll(...this.match(query), start);
    for (let rule = next(0); rule >= 0; rule = next(rule + 1)) {
      const decision = this.decisionAt(rule);
      const isNamed = !isUntouched(decision.route) && namesServer(rule);
      if (isNamed || !skipsCatchAll || isUntouched(decision.route)) return { ...decision, namesServer: isNamed };
    }
    return { ...WITHOUT_DEFAULT, namesServer: false };
  }

  /** Whether knowing the program could send a query without one another way. */
  programCouldMatter(query: Query): boolean {
    const matches = this.match(query);
    const [, hosts, ports] = matches;
    return this.hasRivalAmong(matches, (start) => RuleSet.firstInAll(hosts, hosts, ports, start));
  }

  /** Whether the DNS exclusions keep this name from being resolved through the proxy. */
  resolvesLocally(name: string): boolean {
    const listed = this.dnsExclusions?.match(name, null).has(0) ?? false;
    return listed !== this.dnsExclusionsInverted;
  }

  /**
   * Whether learning a host name could send this nameless query another way. This computer's own names do not count:
   * nearly every profile lists them, and they do not lead to other hosts.
   */
  nameCouldMatter(query: Query): boolean {
    const matches = this.match(query);
    const [apps, , ports] = matches;
    return this.hasRivalAmong(matches, (start) => RuleSet.firstInAll(apps, this.hosts.rulesWithNames, ports, start));
  }

  explain(query: Query): Explanation {
    const [program, host, port] = this.match(query);
    const matches = { program, host, port };
    const missed: { rule: Rule; reasons: MissReason[] }[] = [];
    let index = 0;
    for (const rule of this.rules) {
      const reasons: MissReason[] = rule.enabled
        ? (['program', 'host', 'port'] as const).filter((list) => !matches[list].has(index))
        : ['disabled'];
      if (reasons.length === 0 && rule.isStandIn) missed.pop();
      if (reasons.length === 0) break;
      if (!rule.isStandIn) missed.push({ rule, reasons });
      if (rule.enabled) index++;
    }
    return { decision: this.decide(query), missed };
  }

  private match({ program, name, address, port }: Query): [apps: RuleSet, hosts: RuleSet, ports: RuleSet] {
    const [hosts, ports] = [this.hosts.match(name, address), this.ports.match(port)];
    const apps = this.apps.match(program);
    if (!program?.proven || !this.namesPrograms) return [apps, hosts, ports];
    // No name of a program's own choosing takes it past a rule that blocks its executable.
    const proven = this.apps.match(program.proven);
    return [this.blocksByName(proven, hosts, ports) ? proven : apps, hosts, ports];
  }

  /** A block on every program does not count, and does not hide a later one that names this. */
  private blocksByName(apps: RuleSet, hosts: RuleSet, ports: RuleSet): boolean {
    let rule = RuleSet.firstInAll(apps, hosts, ports);
    while (rule >= 0 && this.decisionAt(rule).route.kind === 'block') {
      if (!this.apps.always.has(rule)) return true;
      rule = RuleSet.firstInAll(apps, hosts, ports, rule + 1);
    }
    return false;
  }

  /** Whether one of the rules that `next` finds stands above the deciding one, with another route. */
  private hasRivalAmong(matches: [RuleSet, RuleSet, RuleSet], next: (start: number) => number): boolean {
    const decided = RuleSet.firstInAll(...matches);
    const { route } = this.decisionAt(decided);
    for (let rule = next(0); rule >= 0 && (decided < 0 || rule < decided); rule = next(rule + 1)) {
      if (this.decisionAt(rule).route !== route) return true;
    }
    return false;
  }

  private decisionAt(rule: number): Decision {
    return this.decisions[rule] ?? WITHOUT_DEFAULT;
  }
}
