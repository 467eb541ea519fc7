import { CulvertError } from '../errors.ts';
import { checkPlaceholderRange } from '../placeholder-range.ts';
import { profileForProxies } from '../profile/builtin.ts';
import { proxyAddress } from '../profile/describe.ts';
import { loginProblem } from '../profile/login.ts';
import type { Proxy } from '../profile/model.ts';
import { parseProxyUrl } from '../profile/proxy-url.ts';
import type { TunnelOptions } from '../tunnel/tunnel.ts';
import type { TunnelFlags } from './commands/options.ts';
import { openStore, unlockedProfile } from './open-profile.ts';

export interface TunnelSettings extends Omit<TunnelOptions, 'platform' | 'observer' | 'onFailure'> {
  /** What the tunnel will do, in a few words. */
  readonly summary: string;
}

function withPasswordFromEnvironment(proxy: Proxy): Proxy {
  const password = process.env.CULVERT_PROXY_PASSWORD;
  // SOCKS4 has a user name and no password.
  if (!password || proxy.login?.password !== '' || proxy.protocol.startsWith('socks4')) return proxy;
  const login = { ...proxy.login, password };
  const problem = loginProblem(proxy.protocol, login);
  if (problem) throw new CulvertError('USAGE', `Wrong CULVERT_PROXY_PASSWORD: ${problem}.`);
  return { ...proxy, login };
}

function summarise(proxies: readonly Proxy[], ref: string | undefined): string {
  if (proxies.length > 0) return `everything goes through ${proxies.map(proxyAddress).join(', then ')}`;
  const { name, builtin } = openStore().locate(ref);
  return builtin ? 'everything goes direct, and is shown' : `following ${ref ?? name}`;
}

/** Checks the flags and reads what they name. It changes nothing, and needs no root. */
export async function resolveSettings(flags: TunnelFlags): Promise<TunnelSettings> {
  const { dns, udp, offload, placeholderRange } = flags;
  if (placeholderRange !== undefined) checkPlaceholderRange(placeholderRange);
  const proxies = (flags.proxy ?? []).map((url, index) => withPasswordFromEnvironment(parseProxyUrl(url, index + 1)));
  const profile = proxies.length > 0 ? profileForProxies(proxies) : await unlockedProfile(flags.profile);
  const options = { ...profile.options, ...(dns && { dnsMode: dns }), ...(udp && { udpMode: udp }) };
  return { profile: { ...profile, options }, offload, placeholderRange, summary: summarise(proxies, flags.profile) };
}
