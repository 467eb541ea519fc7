import type { NamedList, Profile } from '../model.ts';
import { sourceProblem } from '../source.ts';
import { splitList, unquote } from './items.ts';

export const DEFAULT_REFRESH_HOURS = 24;
export const MAX_LISTS = 64;
const MAX_REFRESH_HOURS = 24 * 366;
const NAME = /^[\p{L}\p{N}_][\p{L}\p{M}\p{N}_.-]{0,63}$/u;
const ITEM = /^list:\s*(.*)$/is;

/** Names that differ only in letter case are the same. */
export function listKey(name: string): string {
  return name.normalize('NFC').toLowerCase();
}

/** The key of the list that an item of a host list stands for, if it is such an item. */
export function listKeyOfItem(item: string): string | null {
  const name = ITEM.exec(unquote(item))?.[1];
  return name === undefined ? null : listKey(name);
}

export function listKeysIn(hosts: string): string[] {
  return /list:/i.test(hosts) ? splitList(hosts).flatMap((item) => listKeyOfItem(item) ?? []) : [];
}

export function listNamed({ lists }: Profile, name: string): NamedList | undefined {
  return lists?.find((list) => listKey(list.name) === listKey(name));
}

/** Those that an enabled rule or the DNS exclusions name. */
export function listKeysInUse({ rules, options }: Profile): Set<string> {
  const hosts = [options.dnsExclusions, ...rules.flatMap((rule) => (rule.enabled ? rule.hosts : []))];
  return new Set(hosts.flatMap(listKeysIn));
}

export function listsInUse(profile: Profile): NamedList[] {
  if (!profile.lists) return [];
  const keys = listKeysInUse(profile);
  return profile.lists.filter(({ name }) => keys.has(listKey(name)));
}

export function listProblem({ name, source, refreshHours }: NamedList): string | null {
  if (!NAME.test(name)) return 'the name is not fit; use up to 64 letters, digits, dots, hyphens and underscores';
  if (!Number.isInteger(refreshHours) || refreshHours < 1 || refreshHours > MAX_REFRESH_HOURS) {
    return `the time between updates is not fit; use 1 to ${MAX_REFRESH_HOURS} whole hours`;
  }
  const problem = sourceProblem(source);
  return problem && `the source ${problem}`;
}
