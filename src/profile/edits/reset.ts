import { builtinProfile } from '../builtin.ts';
import type { Profile } from '../model.ts';
import { defaultRuleOf, IMPLIED_DEFAULT, ordinaryRules } from './rules.ts';
import { findOption } from './options.ts';

/** `localhost` comes back first, as it is built in; `default` goes direct; the `others` are removed. */
export const RULE_PARTS = ['localhost', 'default', 'others'] as const;
export type RulePart = (typeof RULE_PARTS)[number];

export function resetRules(profile: Profile, parts: readonly RulePart[]): Profile {
  const builtin = builtinProfile().rules[0]!;
  const ordinary = ordinaryRules(profile);
  const localhost = ordinary.find(({ name }) => name.toLowerCase() === builtin.name.toLowerCase());
  const kept = parts.includes('others') ? ordinary.filter((rule) => rule === localhost) : ordinary;
  const above = parts.includes('localhost') ? [builtin, ...kept.filter((rule) => rule !== localhost)] : kept;
  const last = (!parts.includes('default') && defaultRuleOf(profile.rules)) || IMPLIED_DEFAULT;
  return { ...profile, rules: [...above, last] };
}

/** To the built-in profile's values; without `keys`, all. Plain HTTP stays allowed while a proxy needs it. */
export function resetOptions(profile: Profile, keys?: readonly string[]): Profile {
  const httpProxySupport =
    profile.options.httpProxySupport && profile.proxies.some(({ protocol }) => protocol === 'http-plain');
  const builtin = { ...builtinProfile().options, httpProxySupport };
  const values = keys?.map(findOption).map(({ field }) => [field, builtin[field]]);
  return { ...profile, options: values ? { ...profile.options, ...Object.fromEntries(values) } : builtin };
}
