import { oneLine, PROTOCOL_NAMES, proxyAddress } from '../../../profile/describe.ts';
import type { Chain, Rule } from '../../../profile/model.ts';
import { shownEncryption, type ShownProxy, withoutPassword } from '../../../profile/shown.ts';
import { openStore } from '../../open-profile.ts';

function describeProxy(proxy: ShownProxy): string {
  const login = proxy.username !== undefined && `user ${proxy.username}${proxy.hasPassword ? ', with a password' : ''}`;
  const parts = [proxy.id, proxyAddress(proxy), PROTOCOL_NAMES[proxy.protocol], proxy.label, login];
  return parts.filter((part) => part || part === 0).join('  ');
}

function describeChain({ id, name, kind, hops }: Chain): string {
  const proxies = hops.map((hop) => `${hop.proxyId}${hop.enabled ? '' : ' (disabled)'}`);
  return `${id}  ${name}  ${kind}: ${proxies.join(', ') || 'no proxy'}`;
}

function describeRule({ name, enabled, apps, hosts, ports, action }: Rule): string {
  const lists = Object.entries({ apps, hosts, ports }).filter(([, list]) => list.trim() !== '');
  const match = lists.map(([title, list]) => `${title} ${list.trim().replace(/\s+/g, ' ')}`).join(' | ') || 'any';
  return `${name}${enabled ? '' : ' (disabled)'}: ${match} -> ${action.kind}${'id' in action ? `:${action.id}` : ''}`;
}

function section(title: string, lines: readonly string[]): string[] {
  return lines.length === 0 ? [] : ['', title, ...lines.map((line) => `  ${line}`)];
}

export async function show(ref: string | undefined, flags: { json?: boolean }): Promise<void> {
  const store = openStore();
  const location = store.locate(ref);
  const profile = await store.read(location);
  const { options, chains, rules } = profile;
  const proxies = profile.proxies.map(withoutPassword);
  const encryption = shownEncryption(profile);
  if (flags.json) return console.log(JSON.stringify({ ...location, encryption, options, proxies, chains, rules }));
  const lines = [
    `${location.name} (${location.builtin ? 'built in' : location.path})`,
    `DNS: ${options.dnsMode}. UDP: ${options.udpMode}. Password encryption: ${encryption}.`,
    ...section('Proxies', proxies.map(describeProxy)),
    ...section('Chains', chains.map(describeChain)),
    ...section('Rules', rules.map(describeRule)),
  ];
  console.log(lines.map(oneLine).join('\n'));
}
