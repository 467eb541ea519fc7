import { quote } from '../describe.ts';
import type { Action, Chain, ChainKind, Hop, Profile } from '../model.ts';
import { findChain, findProxy, nextId, type Reference } from './find.ts';
import { checkedName, given, refuse } from './input.ts';
import { MAX_PROXIES } from './proxies.ts';
import { blockRulesUsing, checkHopOrder, describeUsers, isEmptyChain, type Removal, rulesUsing } from './uses.ts';

const MAX_HOPS_IN_A_ROW = 256;
const MAX_SECONDS = 86_400;

type Settings = Pick<Chain, 'timeoutSeconds' | 'tryDirect' | 'recheck' | 'recheckSeconds' | 'sameProxyForPid'>;

/** What is left out stays as it is. `hops` replaces them all. */
export type ChainChange = Partial<Pick<Chain, 'name' | 'kind' | 'hops'>> & Settings;

/** The settings that each kind has, with their first values. */
export const CHAIN_SETTINGS: Readonly<Record<ChainKind, Settings>> = {
  simple: {},
  redundancy: { timeoutSeconds: 10, tryDirect: false, recheck: true, recheckSeconds: 60 },
  'load-balancing': { sameProxyForPid: false },
};

function checkSettings(kind: ChainKind, settings: Settings): void {
  for (const [key, value] of Object.entries(settings)) {
    const [owner] = Object.entries(CHAIN_SETTINGS).find(([, own]) => key in own) ?? ['another'];
    if (owner !== kind) refuse(`A ${kind} chain has no such setting; leave it out, or make the kind ${owner}.`);
    if (typeof value === 'number' && !(Number.isInteger(value) && value >= 1 && value <= MAX_SECONDS)) {
      refuse(`A chain's times are whole seconds; use a number from 1 to ${MAX_SECONDS}.`);
    }
  }
}

function checkHops(profile: Profile, hops: readonly Hop[]): void {
  if (hops.length === 0) refuse('A chain needs a hop; name at least one proxy.');
  if (hops.length > MAX_PROXIES) refuse(`A chain can have at most ${MAX_PROXIES} hops; name fewer.`);
  const known = new Set(profile.proxies.map(({ id }) => id));
  for (const hop of hops) if (hop.enabled && !known.has(hop.proxyId)) findProxy(profile, hop.proxyId);
}

function checkLength({ kind, hops }: Chain): void {
  if (kind !== 'simple' || hops.length <= MAX_HOPS_IN_A_ROW) return;
  const remedy = 'name fewer, or make the kind load-balancing or redundancy';
  refuse(`A simple chain passes through every hop, and can have at most ${MAX_HOPS_IN_A_ROW}; ${remedy}.`);
}

function changedChain(profile: Profile, old: Chain, change: ChainChange): Chain {
  const { name, kind = old.kind, hops, ...settings } = given(change);
  checkSettings(kind, settings);
  if (hops) checkHops(profile, hops);
  const chain: Chain = {
    ...(kind !== old.kind && CHAIN_SETTINGS[kind]),
    ...old,
    ...settings,
    name: name === undefined ? old.name : checkedName(name),
    kind,
    hops: hops ?? old.hops,
  };
  if (hops || kind !== old.kind) {
    checkLength(chain);
    checkHopOrder(profile, chain);
  }
  return chain;
}

/** The new chain is the last of the result. */
export function addChain(profile: Profile, fields: Pick<Chain, 'name' | 'hops'> & ChainChange): Profile {
  const chain = changedChain(profile, { id: nextId(profile), name: '', kind: 'simple', hops: [] }, fields);
  return { ...profile, chains: [...profile.chains, chain] };
}

export function editChain(profile: Profile, reference: Reference, change: ChainChange): Profile {
  const old = findChain(profile, reference);
  const chain = changedChain(profile, old, change);
  const users = describeUsers(rulesUsing(profile, { kind: 'chain', id: old.id }));
  if (users && isEmptyChain(chain) && !isEmptyChain(old)) {
    refuse(`With no enabled hop, ${users} would connect directly; keep a hop, or change the action first.`);
  }
  return { ...profile, chains: profile.chains.map((each) => (each === old ? chain : each)) };
}

/** When forced, the rules that used the chain block. */
export function removeChain(profile: Profile, reference: Reference, { force }: Removal = {}): Profile {
  const chain = findChain(profile, reference);
  const action: Action = { kind: 'chain', id: chain.id };
  const users = describeUsers(rulesUsing(profile, action));
  if (users && !force) {
    refuse(`Chain ${quote(chain.name)} is used by ${users}; change that first, or use --force to block what uses it.`);
  }
  return blockRulesUsing({ ...profile, chains: profile.chains.filter((each) => each !== chain) }, [action]);
}
