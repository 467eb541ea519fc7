import { quote } from '../describe.ts';
import type { Action, Chain, Profile, Rule } from '../model.ts';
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

export function blockRulesUsing(profile: Profile, lost: readonly Action[]): Profile {
  const affected = new Set(lost.flatMap((action) => rulesUsing(profile, action)));
  const rules = profile.rules.map((rule): Rule => (affected.has(rule) ? { ...rule, action: { kind: 'block' } } : rule));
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
  if (chain.kind !== 'simple') return;
  const plain = new Set(proxies.filter((proxy) => proxy.protocol === 'http-plain').map((proxy) => proxy.id));
  const passedThrough = chain.hops.filter((hop) => hop.enabled).slice(0, -1);
  const misplaced = passedThrough.find((hop) => plain.has(hop.proxyId));
  if (misplaced) {
    const cause = `A plain HTTP proxy cannot reach a further hop`;
    refuse(`${cause}; put proxy ${misplaced.proxyId} last in chain ${quote(chain.name)}.`);
  }
}
