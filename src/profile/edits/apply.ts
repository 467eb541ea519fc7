import type { Action, Chain, Profile, Proxy, Rule } from '../model.ts';
import { addChain, editChain, removeChain, type ChainChange } from './chains.ts';
import { findProxy } from './find.ts';
import { refuse } from './input.ts';
import { setOption, type OptionValue } from './options.ts';
import { addProxy, editProxy, pruneProxies, removeProxy, type ProxyChange } from './proxies.ts';
import { resetOptions, resetRules, type RulePart } from './reset.ts';
import * as rules from './rules.ts';
import type { Destination, RuleChange } from './rules.ts';

export type NewProxy = Pick<Proxy, 'protocol' | 'host' | 'port'> & ProxyChange;

/** A change as plain data, which can cross a socket or a thread. A new proxy or chain goes last. */
export type Edit =
  | { readonly op: 'addProxy'; readonly proxy: NewProxy }
  /** Where a password is stored, a change to a field of RECIPIENT needs `login.password` again. */
  | { readonly op: 'editProxy'; readonly id: number; readonly change: ProxyChange }
  | { readonly op: 'removeProxy'; readonly id: number; readonly force?: boolean }
  /** Those that a route needs stay. */
  | { readonly op: 'pruneProxies'; readonly ids: readonly number[] }
  | { readonly op: 'addChain'; readonly chain: Pick<Chain, 'name' | 'hops'> & ChainChange }
  | { readonly op: 'editChain'; readonly id: number; readonly change: ChainChange }
  | { readonly op: 'removeChain'; readonly id: number; readonly force?: boolean }
  /** Without `to`, it goes in just above Default. */
  | { readonly op: 'addRule'; readonly rule: Pick<Rule, 'name' | 'action'> & RuleChange; readonly to?: Destination }
  | { readonly op: 'editRule'; readonly position: number; readonly change: RuleChange }
  | { readonly op: 'cloneRule'; readonly position: number; readonly change?: RuleChange }
  | { readonly op: 'moveRule'; readonly position: number; readonly to: Destination }
  | { readonly op: 'removeRule'; readonly position: number }
  | { readonly op: 'setDefault'; readonly action: Action }
  | { readonly op: 'resetRules'; readonly parts: readonly RulePart[] }
  /** Without `keys`, all. */
  | { readonly op: 'resetOptions'; readonly keys?: readonly string[] }
  /** `key` is an option row's `key` or `field`. */
  | { readonly op: 'setOption'; readonly key: string; readonly value: OptionValue };

/** The fields that decide who receives a login, and who can read it on the way. */
const RECIPIENT = ['protocol', 'host', 'port', 'script', 'ca', 'auth'] as const;

/** Otherwise a stored password could be read by pointing its proxy at a server of one's own. */
function editProxyGuardingPassword(profile: Profile, id: number, change: ProxyChange): Profile {
  const edited = editProxy(profile, id, change);
  const [before, after] = [findProxy(profile, id), findProxy(edited, id)];
  const keepsPassword = after.login && after.login.password !== '' && change.login?.password === undefined;
  if (keepsPassword && RECIPIENT.some((field) => before[field] !== after[field])) {
    refuse(
      'A stored password is not sent to another address, protocol or CA, or by another scheme; type the password again.',
    );
  }
  return edited;
}

export function applyEdit(profile: Profile, edit: Edit): Profile {
  switch (edit.op) {
    case 'addProxy':
      return addProxy(profile, edit.proxy);
    case 'editProxy':
      return editProxyGuardingPassword(profile, edit.id, edit.change);
    case 'removeProxy':
      return removeProxy(profile, edit.id, edit);
    case 'pruneProxies':
      return pruneProxies(profile, edit.ids);
    case 'addChain':
      return addChain(profile, edit.chain);
    case 'editChain':
      return editChain(profile, edit.id, edit.change);
    case 'removeChain':
      return removeChain(profile, edit.id, edit);
    case 'addRule': {
      const added = rules.addRule(profile, edit.rule);
      return edit.to === undefined ? added : rules.moveRule(added, rules.ordinaryRules(added).length, edit.to);
    }
    case 'editRule':
      return rules.editRule(profile, edit.position, edit.change);
    case 'cloneRule':
      return rules.cloneRule(profile, edit.position, edit.change);
    case 'moveRule':
      return rules.moveRule(profile, edit.position, edit.to);
    case 'removeRule':
      return rules.removeRule(profile, edit.position);
    case 'setDefault':
      return rules.setDefaultAction(profile, edit.action);
    case 'resetRules':
      return resetRules(profile, edit.parts);
    case 'resetOptions':
      return resetOptions(profile, edit.keys);
    case 'setOption':
      return setOption(profile, edit.key, edit.value);
  }
}
