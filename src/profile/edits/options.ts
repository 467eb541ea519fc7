import { isUsableRange, RANGE_FORM } from '../../placeholder-range.ts';
import { quote } from '../describe.ts';
import { parseResolver, RESOLVER_FORM } from '../dns-resolver.ts';
import type { Profile, ProfileOptions } from '../model.ts';
import { checkedList, enumerate, refuse } from './input.ts';
import { checkListItems } from './lists.ts';

export type OptionValue = string | boolean;

export type OptionRow = {
  readonly key: string;
  readonly field: keyof ProfileOptions;
  readonly description: string;
} & (
  | { readonly type: 'switch' | 'hosts' | 'server' | 'network' }
  | { readonly type: 'choice'; readonly values: readonly string[] }
);

/** Every option of a profile, as plain data for a list or a form. Keys are stable. */
export const OPTIONS: readonly OptionRow[] = [
  {
    key: 'dns',
    field: 'dnsMode',
    type: 'choice',
    values: ['auto', 'proxy', 'local'],
    description: 'Who resolves names; auto uses the proxy when local DNS fails',
  },
  {
    key: 'dns-exclusions',
    field: 'dnsExclusions',
    type: 'hosts',
    description: 'Names that are always resolved locally',
  },
  {
    key: 'dns-exclusions-inverted',
    field: 'dnsExclusionsInverted',
    type: 'switch',
    description: 'Resolve only the listed names through the proxy',
  },
  {
    key: 'dns-try-local-first',
    field: 'dnsTryLocalFirst',
    type: 'switch',
    description: 'In proxy mode, send the proxy only the names that local DNS does not know',
  },
  {
    key: 'dns-block-other-types',
    field: 'dnsBlockOtherTypes',
    type: 'switch',
    description: 'Answer only address queries for names that go to the proxy',
  },
  {
    key: 'dns-resolver',
    field: 'dnsResolver',
    type: 'server',
    description: 'The server asked through the proxy for MX, SRV, TXT and the like',
  },
  {
    key: 'placeholder-range',
    field: 'placeholderRange',
    type: 'network',
    description: 'The IPv4 addresses that stand in for names, from the next start',
  },
  {
    key: 'udp',
    field: 'udpMode',
    type: 'choice',
    values: ['rules', 'bypass', 'block-443', 'block'],
    description: 'What happens to UDP',
  },
  {
    key: 'http-proxy-support',
    field: 'httpProxySupport',
    type: 'switch',
    description: 'Allow plain HTTP proxies, which carry only HTTP',
  },
  {
    key: 'handle-direct',
    field: 'handleDirect',
    type: 'switch',
    description: 'Show and log direct connections too',
  },
  {
    key: 'loop-detection',
    field: 'loopDetection',
    type: 'switch',
    description: 'Watch for a local proxy that is sent back to itself',
  },
  {
    key: 'process-services',
    field: 'processServices',
    type: 'switch',
    description: 'Apply the rules to system services',
  },
  {
    key: 'process-other-users',
    field: 'processOtherUsers',
    type: 'switch',
    description: "Apply the rules to other users' programs",
  },
  {
    key: 'proxy-loopback',
    field: 'proxyLoopback',
    type: 'switch',
    description: 'Apply the rules to loopback targets too (Linux)',
  },
  {
    key: 'proxy-forwarded',
    field: 'proxyForwarded',
    type: 'switch',
    description: 'Apply the rules to containers and virtual machines (Linux)',
  },
];

export function findOption(key: string): OptionRow {
  const fold = (text: string): string => text.toLowerCase().replace(/[-_]/g, '');
  return (
    OPTIONS.find((row) => [row.key, row.field].some((name) => fold(name) === fold(key))) ??
    refuse(`There is no option ${quote(key)}; "culvert set" lists them.`)
  );
}

export function allowedValues(row: OptionRow): readonly string[] | undefined {
  if (row.type === 'choice') return row.values;
  return row.type === 'switch' ? ['on', 'off'] : undefined;
}

function parseValue(row: OptionRow, text: string, old: string): OptionValue {
  const word = text.trim().toLowerCase();
  if (row.type === 'hosts') {
    // Unlike a rule's list, this one holds nothing when it is blank.
    if (word === 'any') refuse(`Write * for every name in ${row.key}, or "" for none.`);
    return checkedList('hosts', text, old);
  }
  if (row.type === 'server' || row.type === 'network') {
    const [isValid, form] = row.type === 'server' ? [parseResolver, RESOLVER_FORM] : [isUsableRange, RANGE_FORM];
    if (word === '' || word === 'none') return '';
    return isValid(word)
      ? word
      : refuse(`${quote(text)} is not a value of ${row.key}; give ${form}, or "" to unset it.`);
  }
  if (row.type === 'choice' && row.values.includes(word)) return word;
  if (row.type === 'switch' && ['on', 'true', 'yes', '1'].includes(word)) return true;
  if (row.type === 'switch' && ['off', 'false', 'no', '0'].includes(word)) return false;
  return refuse(`${quote(text)} is not a value of ${row.key}; use one of ${allowedValues(row)?.join(', ')}.`);
}

export function setOption(profile: Profile, key: string, value: OptionValue): Profile {
  const row = findOption(key);
  const parsed = parseValue(row, String(value), String(profile.options[row.field]));
  const options = { ...profile.options, [row.field]: parsed };
  checkListItems(profile, options.dnsExclusions, profile.options.dnsExclusions);
  const plain = profile.proxies.filter((proxy) => proxy.protocol === 'http-plain').map((proxy) => proxy.id);
  if (profile.options.httpProxySupport && !options.httpProxySupport && plain.length > 0) {
    refuse(`The profile has plain HTTP proxies (${enumerate(plain)}); remove or change them first.`);
  }
  return { ...profile, options };
}
