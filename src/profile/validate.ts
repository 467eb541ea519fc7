import { quote } from './describe.ts';
import { canonicalHost, isPort } from './host.ts';
import { parseHostItem } from './lists/hosts.ts';
import { RANGE_DASH, splitList } from './lists/items.ts';
import { parsePortItem } from './lists/ports.ts';
import { loginProblem } from './login.ts';
import type { Chain, Profile, Proxy, Rule } from './model.ts';

export interface ProfileError {
  /** The part of the profile that is wrong. */
  readonly subject: Proxy | Chain | Rule;
  readonly field?: 'hosts' | 'ports' | 'action';
  readonly message: string;
}

type Problem = Omit<ProfileError, 'subject'>;
type Ids = Record<'proxy' | 'chain', Set<number>>;

function* proxyProblems(proxy: Proxy, earlier: Ids): Generator<Problem> {
  if (earlier.proxy.has(proxy.id)) yield { message: 'another proxy has the same id; give each its own' };
  if (canonicalHost(proxy.host) === null) yield { message: `${quote(proxy.host)} is not a host name or an address` };
  if (!isPort(proxy.port)) yield { message: `port ${proxy.port} is out of range; use 1 to 65535` };
  const message = proxy.login && loginProblem(proxy.protocol, proxy.login);
  if (message) yield { message };
}

function* chainProblems(chain: Chain, earlier: Ids): Generator<Problem> {
  if (earlier.chain.has(chain.id)) yield { message: 'another chain has the same id; give each its own' };
  for (const { proxyId, enabled } of chain.hops) {
    if (enabled && !earlier.proxy.has(proxyId)) {
      yield { message: `there is no proxy ${proxyId}; add it, or remove the hop` };
    }
  }
}

function* ruleProblems({ action, hosts, ports }: Rule, ids: Ids): Generator<Problem> {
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
  for (const chain of profile.chains) {
    yield* about(chain, `chain ${quote(chain.name)}`, chainProblems(chain, ids));
    ids.chain.add(chain.id);
  }
  for (const rule of profile.rules) {
    if (rule.enabled) yield* about(rule, `rule ${quote(rule.name)}`, ruleProblems(rule, ids));
  }
}
