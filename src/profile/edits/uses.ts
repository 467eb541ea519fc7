import { quote } from '../describe.ts';
import type { Action, Chain, Profile, Rule } from '../model.ts';
import { scriptHopProblem } from '../scripts.ts';
import { findChain, findProxy, formatAction } from './find.ts';
import { enumerate, refuse } from './input.ts';

const MAX_USERS_NAMED = 3;

export interface Removal {
  /** Remove it although it is in use. The rules that lose their way then block. */
  readonly force?: boolean;
}

/** Such a chain connects directly. */
export function isEmptyChain(chain: Chain): boolean {
  return !chain.hops.some((hop) => hop.enabled);
}

/** Disabled rules count: one can be enabled at any time. */
export function rulesUsing({ rules }: Profile, action: Action): Rule[] {
  return rules.filter((rule) => formatAction(rule.action) === formatAction(action));
}

export function chainsUsing({ chains }: Profile, proxyId: number): Chain[] {
  return chains.filter(({ hops }) => hops.some((hop) => hop.proxyId === proxyId));
}

export function describeUsers(rules: readonly Rule[], chains: readonly Chain[] = []): string {
  const users = [
    ...rules.map(({ name }) => `rule ${quote(name)}`),
    ...chains.map(({ name }) => `chain ${quote(name)}`),
  ];
  return enumerate(users, MAX_USERS_NAMED);
}

/** Gives a proxy's users in words, which are empty if it has none. It goes through the profile once, for all proxies. */
export function usersOfProxies({ rules, chains }: Profile): (id: number) => string {
  const members = chains.map(({ hops }) => new Set(hops.map((hop) => hop.proxyId)));
  const byProxy = new Map<number, Rule[]>();
  for (const rule of rules) {
    const { action } = rule;
    if (action.kind === 'proxy' && !byProxy.get(action.id)?.push(rule)) byProxy.set(action.id, [rule]);
  }
  return (id) =>
    describeUsers(
      byProxy.get(id) ?? [],
      chains.filter((_, index) => members[index]!.has(id)),
    );
}

export function blockRulesUsing(profile: Profile, lost: readonly Action[]): Profile {
  const keys = new Set(lost.map(formatAction));
  const rules = profile.rules.map((rule): Rule =>
    keys.has(formatAction(rule.action)) ? { ...rule, action: { kind: 'block' } } : rule,
  );
  return { ...profile, rules };
}

export function checkAction(profile: Profile, action: Action): void {
  if (action.kind === 'proxy') findProxy(profile, action.id);
  if (action.kind === 'chain' && isEmptyChain(findChain(profile, action.id))) {
    refuse(`Chain ${action.id} has no enabled hop, so it would connect directly; enable or add one first.`);
  }
}

/** Only a simple chain passes through its hops; the other kinds use one at a time. */
export function checkHopOrder({ proxies }: Profile, chain: Chain): void {
  const byId = new Map(proxies.map((proxy) => [proxy.id, proxy]));
  const problem = scriptHopProblem(
    chain.kind,
    chain.hops.filter((hop) => hop.enabled).map((hop) => byId.get(hop.proxyId)),
  );
  if (problem) refuse(`Chain ${quote(chain.name)} cannot be so: ${problem}.`);
  if (chain.kind !== 'simple') return;
  const plain = new Set(proxies.filter((proxy) => proxy.protocol === 'http-plain').map((proxy) => proxy.id));
  const passedThrough = chain.hops.filter((hop) => hop.enabled).slice(0, -1);
  const misplaced = passedThrough.find((hop) => plain.has(hop.proxyId));
  if (misplaced) {
    const cause = `A plain HTTP proxy cannot reach a further hop`;
    refuse(`${cause}; put proxy ${misplaced.proxyId} last in chain ${quote(chain.name)}.`);
  }
}
