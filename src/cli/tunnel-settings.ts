import { ProfileFollower } from '../daemon/profile-follower.ts';
import { CulvertError } from '../errors.ts';
import { culvertFolders } from '../owner/identity.ts';
import { checkPlaceholderRange } from '../placeholder-range.ts';
import { profileForProxies } from '../profile/builtin.ts';
import { proxyAddress } from '../profile/describe.ts';
import { parseResolver, RESOLVER_FORM } from '../profile/dns-resolver.ts';
import { loginProblem } from '../profile/login.ts';
import type { Profile, Proxy } from '../profile/model.ts';
import { parseProxyUrl } from '../profile/proxy-url.ts';
import { unlockProfile } from '../profile/secrets/passwords.ts';
import type { ProfileLocation } from '../profile/store.ts';
import type { TunnelOptions } from '../tunnel/tunnel.ts';
import { readAuthorityFile } from '../owner/authority-file.ts';
import type { TunnelFlags } from './commands/options.ts';
import { openKeyring, openStore, unlockByAsking } from './open-profile.ts';

export interface TunnelSettings extends Omit<TunnelOptions, 'platform' | 'observer' | 'onFailure'> {
  /** What the tunnel will do, in a few words. */
  readonly summary: string;
  readonly location: ProfileLocation | null;
  /** Null under `--proxy`, which has no file to follow. */
  readonly follower: ProfileFollower | null;
}

export function withPasswordFromEnvironment(proxy: Proxy): Proxy {
  const password = process.env.CULVERT_PROXY_PASSWORD;
  // SOCKS4 has a user name and no password.
  if (!password || proxy.login?.password !== '' || proxy.protocol.startsWith('socks4')) return proxy;
  const login = { ...proxy.login, password };
  const problem = loginProblem(proxy.protocol, login);
  if (problem) throw new CulvertError('USAGE', `Wrong CULVERT_PROXY_PASSWORD: ${problem}.`);
  return { ...proxy, login };
}

/** The profile with the flags' overrides. */
export function overridden(profile: Profile, { dns, dnsResolver, udp }: TunnelFlags): Profile {
  return {
    ...profile,
    options: {
      ...profile.options,
      ...(dns && { dnsMode: dns }),
      ...(dnsResolver && { dnsResolver }),
      ...(udp && { udpMode: udp }),
    },
  };
}

type Source = Pick<TunnelSettings, 'profile' | 'location' | 'summary' | 'follower'>;

function fromProxies(urls: readonly string[], caFile: string | undefined): Source {
  const ca = caFile === undefined ? undefined : readAuthorityFile(caFile);
  const proxies = urls
    .map((url, index) => withPasswordFromEnvironment(parseProxyUrl(url, index + 1)))
    .map((proxy) => (ca && proxy.protocol === 'https' ? { ...proxy, ca } : proxy));
  const summary = `everything goes through ${proxies.map(proxyAddress).join(', then ')}`;
  return { profile: profileForProxies(proxies), location: null, summary, follower: null };
}

async function fromStore({ profile: ref, service }: TunnelFlags): Promise<Source> {
  const follower = new ProfileFollower(openStore(), openKeyring(), ref);
  const { location, profile } = await follower.read();
  const summary = location.builtin ? 'everything goes direct, and is shown' : `following ${ref ?? location.name}`;
  // A service has nobody to ask. It starts locked, so that what needs a password fails and does not go direct.
  const unlocked = service ? unlockProfile(profile, openKeyring()) : await unlockByAsking(profile, location.name);
  return { profile: unlocked, location, summary, follower };
}

/** `--proxy` needs no home folder. */
function stateFolder(): string | undefined {
  try {
    return culvertFolders().state;
  } catch {
    return undefined;
  }
}

/** Checks the flags and reads what they name. It changes nothing, and needs no root. */
export async function resolveSettings(flags: TunnelFlags): Promise<TunnelSettings> {
  const { offload, placeholderRange } = flags;
  if (placeholderRange !== undefined) checkPlaceholderRange(placeholderRange);
  if (flags.proxyCa !== undefined && !flags.proxy?.some((url) => parseProxyUrl(url, 0).protocol === 'https')) {
    throw new CulvertError('USAGE', '--proxy-ca needs an https:// --proxy. In a profile, use "proxy edit --ca".');
  }
  if (flags.dnsResolver !== undefined && !parseResolver(flags.dnsResolver)) {
    throw new CulvertError(
      'USAGE',
      `${JSON.stringify(flags.dnsResolver)} cannot be the --dns-resolver. Give ${RESOLVER_FORM}.`,
    );
  }
  const source = flags.proxy?.length ? fromProxies(flags.proxy, flags.proxyCa) : await fromStore(flags);
  return {
    ...source,
    profile: overridden(source.profile, flags),
    offload,
    killSwitch: flags.killSwitch,
    placeholderRange,
    stateFolder: stateFolder(),
  };
}
