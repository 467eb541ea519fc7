import type { Command } from 'commander';
import { oneLine, PROTOCOL_NAMES, proxyAddress } from '../../../profile/describe.ts';
import type { Chain, Rule } from '../../../profile/model.ts';
import { shownEncryption, type ShownProxy, withoutPassword } from '../../../profile/shown.ts';
import { describeSource } from '../../../profile/source.ts';
import { openStore } from '../../open-profile.ts';
import { profileOption } from '../options.ts';

function describeProxy(proxy: ShownProxy): string {
  const login = proxy.username !== undefined && `user ${proxy.username}${proxy.hasPassword ? ', with a password' : ''}`;
  const parts = [proxy.id, proxyAddress(proxy), PROTOCOL_NAMES[proxy.protocol], proxy.label, login];
  return parts.filter((part) => part || part === 0).join('  ');
}

function describeChain({ id, name, kind, hops }: Chain): string {
  const proxies = hops.map((hop) => `${hop.proxyId}${hop.enabled ? '' : ' (disabled)'}`);
  return `${id}  ${name}  ${kind}: ${proxies.join(', ') || 'no proxy'}`;
}

function describeRule({ name, enabled, apps, hosts, ports, action, interface: by }: Rule): string {
  const lists = Object.entries({ apps, hosts, ports }).filter(([, list]) => list.trim() !== '');
  const match = lists.map(([title, list]) => `${title} ${list.trim().replace(/\s+/g, ' ')}`).join(' | ') || 'any';
  return `${name}${enabled ? '' : ' (disabled)'}: ${match} -> ${action.kind}${'id' in action ? `:${action.id}` : ''}${by ? ` by ${by}` : ''}`;
}

function section(title: string, lines: readonly string[]): string[] {
  return lines.length === 0 ? [] : ['', title, ...lines.map((line) => `  ${line}`)];
}

function list(flags: { json?: boolean }): void {
  const profiles = openStore().list();
  if (flags.json) return console.log(JSON.stringify(profiles));
  for (const { name, active, builtin } of profiles) {
    console.log(`${active ? '*' : ' '} ${name}${builtin ? ' (built in)' : ''}`);
  }
}

async function show(ref: string | undefined, flags: { profile?: string; json?: boolean }): Promise<void> {
  const store = openStore();
  const location = store.locate(ref ?? flags.profile);
  const profile = await store.read(location);
  const { options, chains, rules } = profile;
  const proxies = profile.proxies
    .map(withoutPassword)
    .map((proxy) => ({ ...proxy, script: proxy.script && describeSource(proxy.script) }));
  const lists = (profile.lists ?? []).map((list) => ({ ...list, source: describeSource(list.source) }));
  const encryption = shownEncryption(profile);
  if (flags.json)
    return console.log(JSON.stringify({ ...location, encryption, options, proxies, chains, rules, lists }));
  const lines = [
    `${location.name} (${location.builtin ? 'built in' : location.path})`,
    `DNS: ${options.dnsMode}. UDP: ${options.udpMode}. Password encryption: ${encryption}.`,
    ...section('Proxies', proxies.map(describeProxy)),
    ...section('Chains', chains.map(describeChain)),
    ...section(
      'Lists',
      lists.map(({ name, source }) => `${name}  ${source}`),
    ),
    ...section('Rules', rules.map(describeRule)),
  ];
  console.log(lines.map(oneLine).join('\n'));
}

export function registerShowing(profile: Command): void {
  profile
    .command('list')
    .description('list the stored profiles')
    .option('--json', 'print [{name, path, active, builtin}] as JSON')
    .action(list);
  profile
    .command('show')
    .description('show a profile, without its passwords')
    .argument('[name|file]', 'without it, the active profile')
    .addOption(profileOption())
    .option('--json', 'print {name, path, builtin, encryption, options, proxies, chains, rules, lists} as JSON')
    .action(show);
}
