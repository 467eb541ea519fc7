// What an edit did, in words that continue "Undo …".

import { proxyAddress, quote } from '../../profile/describe.ts';
import { findOption } from '../../profile/edits/options.ts';
import { DEFAULT_RULE_NAME } from '../../profile/builtin.ts';
import type { Profile } from '../../profile/model.ts';
import type { Edit, ListEdit } from './wire.ts';

const VERBS = { add: 'adding', edit: 'changing', remove: 'removing', clone: 'cloning', move: 'moving' };

function verbOf(edit: Edit | ListEdit): string {
  if (edit.op === 'editRule' && Object.keys(edit.change).join() === 'enabled') {
    return edit.change.enabled ? 'enabling' : 'disabling';
  }
  return VERBS[/^[a-z]+/.exec(edit.op)![0] as keyof typeof VERBS];
}

/** `edit` has been applied to `before` without a refusal. */
export function nameEdit(before: Profile, edit: Edit | ListEdit): string {
  const on = (noun: string, name: string): string => `${verbOf(edit)} ${noun} ${quote(name)}`;
  switch (edit.op) {
    case 'addProxy':
      return on('proxy', edit.proxy.label || proxyAddress(edit.proxy));
    case 'editProxy':
    case 'removeProxy': {
      const proxy = before.proxies.find(({ id }) => id === edit.id)!;
      return on('proxy', proxy.label || proxyAddress(proxy));
    }
    case 'pruneProxies':
      return 'removing failed proxies';
    case 'addChain':
      return on('chain', edit.chain.name);
    case 'editChain':
    case 'removeChain':
      return on('chain', before.chains.find(({ id }) => id === edit.id)!.name);
    case 'addRule':
      return on('rule', edit.rule.name);
    case 'editRule':
    case 'cloneRule':
    case 'moveRule':
    case 'removeRule':
      return on('rule', before.rules[edit.position - 1]?.name ?? DEFAULT_RULE_NAME);
    case 'setDefault':
      return `changing rule ${quote(DEFAULT_RULE_NAME)}`;
    case 'resetRules':
      return 'resetting rules';
    case 'setOption':
      return `changing ${findOption(edit.key).key}`;
    case 'resetOptions':
      return 'resetting options';
    case 'addList':
      return on('list', edit.list.name);
    case 'editList':
    case 'removeList':
      return on('list', edit.name);
  }
}
