import { quote } from './describe.ts';
import { canonicalHost, isInterfaceName, isPort } from './host.ts';
import { parseHostItem } from './lists/hosts.ts';
import { RANGE_DASH, splitList } from './lists/items.ts';
import { listKey, listProblem, MAX_LISTS } from './lists/named.ts';
import { parsePortItem } from './lists/ports.ts';
import { loginProblem } from './login.ts';
import type { Chain, NamedList, Profile, Proxy, Rule } from './model.ts';
import { scriptHopProblem } from './scripts.ts';
import { sourceProblem } from './source.ts';

export interface ProfileError {
  /** The part of the profile that is wrong. */
  readonly subject: Proxy | Chain | Rule | NamedList;
  readonly field?: 'hosts' | 'ports' | 'action';
  readonly message: string;
}

type Problem = Omit<ProfileError, 'subject'>;
type Ids = Record<'proxy' | 'chain', Set<number>>;

function* proxyProblems(proxy: Proxy, earlier: Ids): Generator<Problem> {
  if (earlier.proxy.has(proxy.id)) yield { message: 'another proxy has the same id; give each its own' };
  if (proxy.protocol === 'pac') {
    const problem = sourceProblem(proxy.script ?? '');
    if (problem) yield { message: `the PAC file's address ${problem}` };
  } else {
    if (canonicalHost(proxy.host) === null) yield { message: `${quote(proxy.host)} is not a host name or an address` };
    if (!isPort(proxy.port)) yield { message: `port ${proxy.port} is out of range; use 1 to 65535` };
  }
  const message = proxy.login && loginProblem(proxy.protocol, proxy.login);
  if (message) yield { message };
}

function* chainProblems(chain: Chain, earlier: Ids, proxies: ReadonlyMap<number, Proxy>): Generator<Problem> {
  const message = scriptHopProblem(
    chain.kind,
    chain.hops.filter((hop) => hop.enabled).map((hop) => proxies.get(hop.proxyId)),
  );
  if (message) yield { message };
  if (earlier.chain.has(chain.id)) yield { message: 'another chain has the same id; give each its own' };
  for (const { proxyId, enabled } of chain.hops) {
    if (enabled && !earlier.proxy.has(proxyId)) {
      yield { message: `there is no proxy ${proxyId}; add it, or remove the hop` };
    }
  }
}

function* listProblems(list: NamedList, earlier: ReadonlySet<string>): Generator<Problem> {
  if (earlier.has(listKey(list.name))) yield { message: 'another list has the same name; give each its own' };
  if (earlier.size >= MAX_LISTS) yield { message: `a profile can have at most ${MAX_LISTS} lists; remove one` };
  const message = listProblem(list);
  if (message) yield { message };
}

function* ruleProblems({ action, hosts, ports, interface: name }: Rule, ids: Ids): Generator<Problem> {
  if (name !== undefined && !isInterfaceName(name))
    yield { message: `${quote(name)} is not the name of a network interface` };
  if ('id' in action && !ids[action.kind].has(action.id)) {
    yield { field: 'action', message: `there is no ${action.kind} ${action.id}; add it, or change the action` };
  }
  for (const text of splitList(ports)) {
    const item = parsePortItem(text);
    if (item.kind === 'invalid') yield { field: 'ports', message: `${quote(text)} ${item.reason}` };
  }
  // Among hosts only a range can be invalid.
  for (const text of splitList(hosts).filter((candidate) => RANGE_DASH.test(candidate))) {
    const item = parseHostItem(text);
    if (item.kind === 'invalid') yield { field: 'hosts', message: `${quote(text)} ${item.reason}` };
  }
}

function* about(subject: ProfileError['subject'], title: string, problems: Iterable<Problem>): Generator<ProfileError> {
  for (const problem of problems) yield { ...problem, subject, message: `${title}: ${problem.message}` };
}

/** Everything that makes a profile unusable. A disabled rule routes nothing, so it is judged once it is enabled. */
export function* profileErrors(profile: Profile): Generator<ProfileError> {
  const ids: Ids = { proxy: new Set(), chain: new Set() };
  for (const proxy of profile.proxies) {
    yield* about(proxy, `proxy ${proxy.id}`, proxyProblems(proxy, ids));
    ids.proxy.add(proxy.id);
  }
  const proxies = new Map(profile.proxies.map((proxy) => [proxy.id, proxy]));
  for (const chain of profile.chains) {
    yield* about(chain, `chain ${quote(chain.name)}`, chainProblems(chain, ids, proxies));
    ids.chain.add(chain.id);
  }
  const listKeys = new Set<string>();
  for (const list of profile.lists ?? []) {
    yield* about(list, `list ${quote(list.name)}`, listProblems(list, listKeys));
    listKeys.add(listKey(list.name));
  }
  for (const rule of profile.rules) {
    if (rule.enabled) yield* about(rule, `rule ${quote(rule.name)}`, ruleProblems(rule, ids));
  }
}
