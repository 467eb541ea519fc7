import { CulvertError } from '../errors.ts';
import type { Action, Chain, Profile, ProfileOptions, Proxy, Rule } from './model.ts';
import { scriptHopProblem } from './scripts.ts';

export const DEFAULT_RULE_NAME = 'Default';

const OPTIONS: ProfileOptions = {
  dnsMode: 'auto',
  dnsExclusions: '%ComputerName%; localhost; *.local',
  dnsExclusionsInverted: false,
  dnsTryLocalFirst: false,
  dnsBlockOtherTypes: false,
  dnsResolver: '',
  placeholderRange: '',
  udpMode: 'rules',
  httpProxySupport: false,
  handleDirect: true,
  loopDetection: true,
  processServices: true,
  processOtherUsers: true,
  proxyLoopback: false,
  proxyForwarded: false,
};

function standardRules(defaultAction: Action): Rule[] {
  const any = { enabled: true, apps: '', hosts: '', ports: '' };
  return [
    { ...any, name: 'Localhost', hosts: 'localhost; 127.0.0.1; ::1; %ComputerName%', action: { kind: 'direct' } },
    { ...any, name: DEFAULT_RULE_NAME, action: defaultAction },
  ];
}

/** Everything direct, and shown. */
export function builtinProfile(): Profile {
  return { options: OPTIONS, proxies: [], chains: [], rules: standardRules({ kind: 'direct' }) };
}

/** What a service follows until it can read a profile. No name is asked of the network's resolver. */
export function closedProfile(): Profile {
  const options: ProfileOptions = { ...OPTIONS, dnsMode: 'proxy', dnsExclusions: '', dnsBlockOtherTypes: true };
  return { options, proxies: [], chains: [], rules: standardRules({ kind: 'block' }) };
}

/** The profile Default, until its first edit gives it a file. */
export function unsavedDefault(): Profile {
  return { ...builtinProfile(), encryption: { mode: 'account' } };
}

/** What "profile new" starts from. As in Proxifier, it leaves system services and other users alone. */
export function newProfile(): Profile {
  return { ...builtinProfile(), options: { ...OPTIONS, processServices: false, processOtherUsers: false } };
}

/** Everything through one proxy, or through several in turn. Their ids must differ. */
export function profileForProxies(proxies: readonly Proxy[]): Profile {
  const last = proxies.at(-1);
  if (!last) return builtinProfile();
  const options: ProfileOptions = {
    ...OPTIONS,
    // The last hop is the one told the target, and SOCKS4 can be told only an address.
    dnsMode: last.protocol === 'socks4' ? 'local' : 'proxy',
    httpProxySupport: last.protocol === 'http-plain',
  };
  if (proxies.length === 1) {
    return { options, proxies, chains: [], rules: standardRules({ kind: 'proxy', id: last.id }) };
  }
  const problem = scriptHopProblem('simple', proxies);
  if (problem) throw new CulvertError('USAGE', `Wrong chain of proxies: ${problem}.`);
  const chain: Chain = {
    id: Math.max(...proxies.map((proxy) => proxy.id)) + 1,
    name: 'Command line',
    kind: 'simple',
    hops: proxies.map((proxy) => ({ proxyId: proxy.id, enabled: true })),
  };
  return { options, proxies, chains: [chain], rules: standardRules({ kind: 'chain', id: chain.id }) };
}
