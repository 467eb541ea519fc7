import { quote } from '../describe.ts';
import { DEFAULT_REFRESH_HOURS, listKey, listKeysIn, listNamed, listProblem, MAX_LISTS } from '../lists/named.ts';
import type { NamedList, Profile } from '../model.ts';
import { enumerate, given, refuse } from './input.ts';

const MAX_USERS_NAMED = 3;

/** What is left out stays as it is. */
type ListChange = Partial<Omit<NamedList, 'name'>>;
type NewList = Pick<NamedList, 'name' | 'source'> & ListChange;

/** Not an `Edit`, since the list is to be fetched first. */
export type ListEdit =
  | { readonly op: 'addList'; readonly list: NewList }
  | { readonly op: 'editList'; readonly name: string; readonly change: ListChange }
  | { readonly op: 'removeList'; readonly name: string };

export function findList(profile: Profile, name: string): NamedList {
  return listNamed(profile, name) ?? refuse(`There is no list ${quote(name)}; see "culvert list show".`);
}

/** Refuses a host list that names a list which the profile lacks, unless it did so `before`. */
export function checkListItems(profile: Profile, hosts: string, before: string): void {
  const known = new Set(listKeysIn(before));
  for (const key of listKeysIn(hosts)) if (!known.has(key)) findList(profile, key);
}

/** Disabled rules count: one can be enabled at any time. Empty if nothing uses the list. */
export function describeListUsers({ rules, options }: Profile, name: string): string {
  const isIn = (hosts: string): boolean => listKeysIn(hosts).includes(listKey(name));
  const users = rules.filter(({ hosts }) => isIn(hosts)).map((rule) => `rule ${quote(rule.name)}`);
  return enumerate([...users, ...(isIn(options.dnsExclusions) ? ['the DNS exclusions'] : [])], MAX_USERS_NAMED);
}

function checked(list: NamedList): NamedList {
  const problem = listProblem(list);
  return problem ? refuse(`For the list ${quote(list.name)}, ${problem}.`) : list;
}

/** The new list is the last of the result. */
function addList(profile: Profile, { name, source, refreshHours = DEFAULT_REFRESH_HOURS }: NewList): Profile {
  const { lists = [] } = profile;
  if (listNamed(profile, name)) refuse(`There is a list ${quote(name)} already; choose another name.`);
  if (lists.length >= MAX_LISTS) refuse(`A profile can have at most ${MAX_LISTS} lists; remove one first.`);
  return { ...profile, lists: [...lists, checked({ name, source, refreshHours })] };
}

function editList(profile: Profile, name: string, change: ListChange): Profile {
  const old = findList(profile, name);
  const list = checked({ ...old, ...given(change) });
  return { ...profile, lists: profile.lists!.map((each) => (each === old ? list : each)) };
}

/** It cannot be forced: a rule that lost its only item would match every host. */
function removeList(profile: Profile, name: string): Profile {
  const list = findList(profile, name);
  const users = describeListUsers(profile, name);
  if (users) refuse(`The list ${quote(list.name)} is used by ${users}; change that first.`);
  const { lists = [], ...rest } = profile;
  return lists.length > 1 ? { ...rest, lists: lists.filter((each) => each !== list) } : rest;
}

export function applyListEdit(profile: Profile, edit: ListEdit): Profile {
  if (edit.op === 'addList') return addList(profile, edit.list);
  return edit.op === 'editList' ? editList(profile, edit.name, edit.change) : removeList(profile, edit.name);
}
