// Writes named lists out as the items of plain rules.

import { CulvertError } from '../errors.ts';
import { quote } from '../profile/describe.ts';
import { IMPLIED_DEFAULT } from '../profile/edits/rules.ts';
import { parseAddress } from '../profile/host.ts';
import { isMask, RANGE_DASH, splitList, unquote } from '../profile/lists/items.ts';
import { listKeyOfItem, listKeysIn } from '../profile/lists/named.ts';
import type { Profile, Rule } from '../profile/model.ts';
import type { CompiledList } from './host-lists/compiled.ts';
import { targetsOf } from './host-lists/targets.ts';
import { HostMatcher } from './host-matcher.ts';

type Lists = ReadonlyMap<string, CompiledList>;
type Targets = ReturnType<typeof targetsOf>;

/** Stands for a wildcard in a sample. No real name has it. */
const UNLIKELY_LABEL = '_0_';

const joined = (items: readonly string[]): string => items.join('; ');

/** A host that the item matches, and few narrower items do. */
function sampleOf(item: string): string {
  const text = unquote(item);
  const [first = ''] = text.split(RANGE_DASH)[0]!.split('/');
  return parseAddress(first.trim())
    ? first.trim()
    : isMask(text)
      ? text.replaceAll('*', UNLIKELY_LABEL).replaceAll('?', '_')
      : text;
}

function within(items: readonly string[], hosts: string): string[] {
  const matcher = new HostMatcher([hosts], '');
  return items.filter((item) => matcher.match(sampleOf(item), null).has(0));
}

/** The rules as they are for the excepted hosts alone. Put above a list's rule, they take those hosts from it. */
function forExceptions(exceptions: readonly string[], rules: readonly Rule[], listName: string): Rule[] {
  const narrowed: Rule[] = [];
  let open = exceptions;
  for (const rule of [...rules.filter(({ enabled }) => enabled), IMPLIED_DEFAULT]) {
    if (open.length === 0) break;
    const covered = new Set(within(open, rule.hosts));
    const items = [...new Set([...covered, ...within(splitList(rule.hosts), joined(open))])];
    if (items.length > 0) narrowed.push({ ...rule, name: `${rule.name} (not in ${listName})`, hosts: joined(items) });
    if (splitList(rule.apps).length + splitList(rule.ports).length === 0)
      open = open.filter((item) => !covered.has(item));
  }
  return narrowed;
}

function targetsFor(key: string, lists: Lists): Targets {
  const list = lists.get(key);
  if (list) return targetsOf(list);
  throw new CulvertError('NOT_FOUND', `The list ${quote(key)} is missing, and cannot be written out. Update it first.`);
}

const ownItemsOf = (hosts: string): string[] => splitList(hosts).filter((item) => listKeyOfItem(item) === null);

/** `later` has been written out already. */
function writeOut(rule: Rule, later: readonly Rule[], lists: Lists): Rule[] {
  const named = [...new Set(listKeysIn(rule.hosts))].map((key) => ({ key, ...targetsFor(key, lists) }));
  if (named.length === 0) return [rule, ...later];
  const withItems = (items: readonly string[]): Rule[] => (items.length > 0 ? [{ ...rule, hosts: joined(items) }] : []);
  const excepting = named.filter(({ exceptions }) => rule.enabled && exceptions.length > 0);
  const plain = [
    ...ownItemsOf(rule.hosts),
    ...named.filter((each) => !excepting.includes(each)).flatMap(({ targets }) => targets),
  ];
  const rest = excepting.reduceRight(
    (below, { key, targets, exceptions }) => [
      ...forExceptions(exceptions, below, key),
      ...withItems(targets),
      ...below,
    ],
    later,
  );
  return [...withItems(plain), ...rest];
}

/** The profile without lists, and a sentence for each thing that it no longer says. */
export function listsAsTargets(profile: Profile, lists: Lists): { profile: Profile; lost: string[] } {
  const { lists: named = [], ...rest } = profile;
  const lost = named.map(({ name }) => `The list ${quote(name)} is written out as it is now, and will not be updated.`);
  const rules = profile.rules.reduceRight<Rule[]>((later, rule) => writeOut(rule, later, lists), []);
  let { dnsExclusions } = profile.options;
  const excluded = listKeysIn(dnsExclusions).map((key) => ({ key, ...targetsFor(key, lists) }));
  if (excluded.length > 0)
    dnsExclusions = joined([...ownItemsOf(dnsExclusions), ...excluded.flatMap(({ targets }) => targets)]);
  for (const { key, exceptions } of excluded) {
    if (exceptions.length > 0) lost.push(`The DNS exclusions cannot hold the exceptions of the list ${quote(key)}.`);
  }
  return { profile: { ...rest, rules, options: { ...profile.options, dnsExclusions } }, lost };
}
