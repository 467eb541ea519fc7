import { quote } from '../../profile/describe.ts';
import { parseAppItem } from '../../profile/lists/apps.ts';
import { COMPUTER_NAME, type HostItem, parseHostItem } from '../../profile/lists/hosts.ts';
import { splitList } from '../../profile/lists/items.ts';
import { parsePortItem } from '../../profile/lists/ports.ts';
import type { Profile } from '../../profile/model.ts';

const LOOPBACK_RANGES = ['127.0.0.0/8', '::1'].map(parseHostItem).filter((item) => item.kind === 'range');

function appProblem(text: string): string | undefined {
  const item = parseAppItem(text);
  if (item.kind === 'junk') return item.reason;
  if (!('masks' in item)) return undefined;
  const [mask = ''] = item.masks;
  if (/\.(exe|app)[\s,]|["“”]/.test(mask)) return 'looks like several programs (separate them with semicolons)';
  if (item.kind === 'name' || /^[/*?]/.test(mask)) return undefined;
  return /^([a-z]:|%)/.test(mask)
    ? 'is a Windows path (give the file name, unless it runs under Wine)'
    : 'is not a full path';
}

function hostProblem(text: string): string | undefined {
  const item = parseHostItem(text);
  return 'reason' in item ? item.reason : undefined;
}

function* deadItemsOf(owner: string, list: string, problemOf: (text: string) => string | undefined): Generator<string> {
  for (const text of new Set(splitList(list))) {
    const problem = problemOf(text);
    if (problem) yield `${owner} ${quote(text)} can never match: it ${problem}.`;
  }
}

export function* deadItems({ rules, options }: Profile): Generator<string> {
  for (const { name, apps, hosts } of rules.filter((rule) => rule.enabled)) {
    yield* deadItemsOf(`Rule ${quote(name)}: the program`, apps, appProblem);
    yield* deadItemsOf(`Rule ${quote(name)}: the host`, hosts, hostProblem);
  }
  yield* deadItemsOf('The DNS exclusion', options.dnsExclusions, hostProblem);
}

export function* brokenDisabledRules({ rules, proxies, chains }: Profile): Generator<string> {
  const ids = { proxy: new Set(proxies.map(({ id }) => id)), chain: new Set(chains.map(({ id }) => id)) };
  for (const { name, hosts, ports, action } of rules.filter((rule) => !rule.enabled)) {
    const start = `Rule ${quote(name)} cannot be enabled as it is:`;
    if ('id' in action && !ids[action.kind].has(action.id)) yield `${start} there is no ${action.kind} ${action.id}.`;
    for (const [list, parse] of [[hosts, parseHostItem] as const, [ports, parsePortItem] as const]) {
      for (const text of splitList(list)) {
        const item = parse(text);
        if (item.kind === 'invalid') yield `${start} ${quote(text)} ${item.reason}.`;
      }
    }
  }
}

function isThisComputer(item: HostItem): boolean {
  if (item.kind === 'range') return LOOPBACK_RANGES.some(({ first, last }) => item.first >= first && item.last <= last);
  if (item.kind !== 'mask') return false;
  return item.mask === 'localhost' || item.mask === COMPUTER_NAME || (item.addresses && item.mask.startsWith('127.'));
}

export function* loopbackRules({ rules, options }: Profile): Generator<string> {
  if (options.proxyLoopback) return;
  for (const { name, hosts } of rules.filter((rule) => rule.enabled && rule.action.kind !== 'direct')) {
    const local = splitList(hosts).find((text) => isThisComputer(parseHostItem(text)));
    if (local === undefined) continue;
    yield `Rule ${quote(name)} cannot apply to ${quote(local)}: loopback connections enter the tunnel only after "culvert set proxy-loopback on".`;
  }
}

function isRemoteAddress(item: HostItem): boolean {
  return (item.kind === 'range' || (item.kind === 'mask' && item.addresses)) && !isThisComputer(item);
}

export function* addressRules({ rules, options }: Profile): Generator<string> {
  if (options.dnsMode !== 'proxy') return;
  for (const { name, hosts } of rules.filter((rule) => rule.enabled)) {
    const address = splitList(hosts).find((text) => isRemoteAddress(parseHostItem(text)));
    if (address === undefined) continue;
    yield `Rule ${quote(name)} lists addresses, such as ${quote(address)}, but DNS goes through the proxy, so they do not match connections made by name. List the names too, or add them to the DNS exclusions.`;
  }
}
