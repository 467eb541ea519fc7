import { domainToUnicode } from 'node:url';
import { formatAddress, isIPv6Address } from '../address.ts';
import { foldName, parseAddress } from '../profile/host.ts';
import { addressNumber, COMPUTER_NAME, parseHostItem } from '../profile/lists/hosts.ts';
import { splitList } from '../profile/lists/items.ts';
import type { HostSet } from './host-lists/host-set.ts';
import { MaskIndex } from './mask-index.ts';
import { RangeIndex, type RuleRange } from './range-index.ts';
import { RuleSet } from './rule-set.ts';

/** An IPv6 mask may be written against the short form, the eight groups, or the groups padded with zeros. */
function spellings(bytes: Uint8Array): string[] {
  const short = formatAddress(bytes);
  if (!isIPv6Address(short)) return [short];
  const groups = Buffer.from(bytes).toString('hex').match(/..../g) ?? [];
  return [short, groups.map((group) => group.replace(/^0{1,3}/, '')).join(':'), groups.join(':')];
}

/** The contents of a profile's named lists, by `listKey`. One that cannot be had is left out. */
export type HostSets = ReadonlyMap<string, HostSet>;

export const NO_HOST_SETS: HostSets = new Map();

/** The host lists of all rules. */
export class HostMatcher {
  /** The rules that list names other than this computer's own. */
  readonly rulesWithNames: RuleSet;
  readonly always: RuleSet;
  private readonly found: RuleSet;
  private readonly simpleNameRules = new Set<number>();
  private readonly sets: HostSets;
  private readonly rulesBySet = new Map<HostSet, RuleSet>();
  private readonly ruleCount: number;
  private readonly names = new MaskIndex();
  private readonly addressMasks = new MaskIndex();
  private readonly ranges: RangeIndex<bigint>;
  private readonly computerNames: readonly string[];
  private hasAddressMasks = false;

  constructor(lists: readonly string[], computerName: string, sets = NO_HOST_SETS) {
    this.sets = sets;
    this.ruleCount = lists.length;
    this.rulesWithNames = new RuleSet(lists.length);
    this.always = new RuleSet(lists.length);
    this.found = new RuleSet(lists.length);
    const fullName = foldName(computerName);
    this.computerNames = [fullName, fullName.replace(/\..*/, '')];
    const ranges: RuleRange<bigint>[] = [];
    lists.forEach((list, rule) => this.addList(list, rule, ranges));
    this.ranges = new RangeIndex(ranges);
  }

  /** The result holds until the next call. */
  match(name: string | null, address: string | null): RuleSet {
    this.found.copyFrom(this.always);
    if (name) this.collect(name);
    if (address) this.collect(address);
    return this.found;
  }

  private addList(list: string, rule: number, ranges: RuleRange<bigint>[]): void {
    const texts = splitList(list);
    if (texts.length === 0) this.always.add(rule);
    for (const text of texts) {
      const item = parseHostItem(text);
      if (item.kind === 'any') {
        this.always.add(rule);
      } else if (item.kind === 'range') {
        ranges.push({ first: item.first, last: item.last, rule });
      } else if (item.kind === 'simple-names') {
        this.simpleNameRules.add(rule);
        this.rulesWithNames.add(rule);
      } else if (item.kind === 'list') {
        this.addSet(this.sets.get(item.key), rule);
      } else if (item.kind === 'mask') {
        if (item.names) this.addNameMask(item.mask, rule);
        if (item.addresses) this.addressMasks.add(item.mask, rule);
        this.hasAddressMasks ||= item.addresses;
      }
    }
  }

  private addSet(set: HostSet | undefined, rule: number): void {
    if (!set) return;
    if (!this.rulesBySet.has(set)) this.rulesBySet.set(set, new RuleSet(this.ruleCount));
    this.rulesBySet.get(set)!.add(rule);
    if (set.hasNames) this.rulesWithNames.add(rule);
  }

  private addNameMask(mask: string, rule: number): void {
    if (mask !== 'localhost' && mask !== COMPUTER_NAME) this.rulesWithNames.add(rule);
    if (!mask.includes(COMPUTER_NAME)) this.names.add(mask, rule);
    else for (const name of this.computerNames) this.names.add(mask.split(COMPUTER_NAME).join(name), rule);
  }

  /** Judged by its form, because a Host header can give an address as the name. */
  private collect(host: string): void {
    const bytes = parseAddress(host);
    if (bytes) this.collectAddress(bytes);
    else this.collectName(foldName(host));
  }

  private collectName(name: string): void {
    this.names.collect(name, this.found);
    for (const [set, rules] of this.rulesBySet) if (set.hasName(name)) this.found.addAll(rules);
    const unicode = name.includes('xn--') && domainToUnicode(name);
    if (unicode) this.names.collect(unicode, this.found);
    if (!name.includes('.')) for (const rule of this.simpleNameRules) this.found.add(rule);
  }

  private collectAddress(bytes: Uint8Array): void {
    this.ranges.collect(addressNumber(bytes), this.found);
    for (const [set, rules] of this.rulesBySet) if (set.hasAddress(bytes)) this.found.addAll(rules);
    if (this.hasAddressMasks) for (const text of spellings(bytes)) this.addressMasks.collect(text, this.found);
  }
}
