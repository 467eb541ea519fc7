import { kerberosVariables } from '../daemon/kerberos/messages.ts';
import { overridden, summaryOf, type TunnelSettings } from '../daemon/settings.ts';
import { CulvertError } from '../errors.ts';
import { stampOf } from '../owner/file-watch.ts';
import { culvertFoldersIfAny } from '../owner/folders.ts';
import { asOwner } from '../owner/identity.ts';
import { checkPlaceholderRange } from '../placeholder-range.ts';
import { closedProfile, profileForProxies } from '../profile/builtin.ts';
import { proxyAddress } from '../profile/describe.ts';
import { parseResolver, RESOLVER_FORM } from '../profile/dns-resolver.ts';
import { loginProblem } from '../profile/login.ts';
import type { Profile, Proxy } from '../profile/model.ts';
import { parseProxyUrl } from '../profile/proxy-url.ts';
import { unlockProfile } from '../profile/secrets/passwords.ts';
import { readAside } from '../profile/read-aside.ts';
import { isSpecialFile } from '../profile/store-files.ts';
import { readAuthorityFile, readChosenBundle } from '../owner/authority-file.ts';
import type { TunnelFlags } from './commands/options.ts';
import { openKeyring, openStore, unlockByAsking } from './open-profile.ts';
import { proxyVariables } from './proxy-variables.ts';
import { readTypedProxy } from './typed-proxy.ts';

const SMALL_PROFILE_BYTES = 32 * 1024;

export function withPasswordFromEnvironment(proxy: Proxy): Proxy {
  const password = process.env.CULVERT_PROXY_PASSWORD;
  // SOCKS4 has a user name and no password.
  if (!password || proxy.login?.password !== '' || proxy.protocol.startsWith('socks4')) return proxy;
  const login = { ...proxy.login, password };
  const problem = loginProblem(proxy.protocol, login);
  if (problem) throw new CulvertError('USAGE', `Wrong CULVERT_PROXY_PASSWORD: ${problem}.`);
  return { ...proxy, login };
}

function mayUseTls({ protocol }: Proxy): boolean {
  return protocol === 'https' || protocol === 'pac';
}

type Source = Pick<TunnelSettings, 'profile' | 'source' | 'summary'>;

function caWithoutTls(): CulvertError {
  return new CulvertError(
    'USAGE',
    '--proxy-ca needs an https:// --proxy. In a profile, use "culvert proxy edit PROXY --ca FILE".',
  );
}

async function fromProxies(
  texts: readonly string[],
  { proxyCa: caFile, proxyAuth: auth, spares }: TunnelFlags,
): Promise<Source> {
  // Only the first proxy can be asked what it speaks: the others are to be reached through it.
  const later = texts.slice(1).map((text, index) => parseProxyUrl(text, index + 2));
  const typed = [await readTypedProxy(texts[0]!, 1), ...later];
  if (caFile !== undefined && !typed.some(mayUseTls)) throw caWithoutTls();
  const ca = caFile === undefined ? undefined : readAuthorityFile(caFile);
  const proxies = typed
    .map(withPasswordFromEnvironment)
    .map((proxy) => (spares === false ? { ...proxy, spares } : proxy))
    .map((proxy) => (ca && mayUseTls(proxy) ? { ...proxy, ca } : proxy))
    .map((proxy) => (auth && !proxy.protocol.startsWith('socks') ? { ...proxy, auth } : proxy));
  const summary = `everything goes through ${proxies.map(proxyAddress).join(', then ')}`;
  return { profile: profileForProxies(proxies), source: null, summary };
}

/** No packet waits yet, and a small file is parsed sooner than a thread starts. */
async function parseFirst(bytes: Uint8Array | null, path: string): Promise<Profile> {
  if (!bytes || bytes.length > SMALL_PROFILE_BYTES) return readAside(bytes, path);
  return (await import('../profile/ppx/document.ts')).PpxDocument.parse(bytes, path).profile;
}

async function fromStore({ profile: ref, service, asksNothing = service }: TunnelFlags): Promise<Source> {
  // A service must start whatever state its owner's home is in, so it leaves the reading to its door.
  if (service && ref === undefined) {
    return { profile: closedProfile(), source: { ref, location: null, builtinChoice: null, stamp: '' }, summary: null };
  }
  const store = openStore();
  const builtinChoice = store.builtinChoice();
  const stamp = asOwner(() => stampOf(store.sourcesOf(ref)));
  const location = store.locate(ref);
  const profile = await parseFirst(store.readBytes(location), location.path);
  const source = { ref, location, builtinChoice, stamp: asOwner(() => isSpecialFile(location.path)) ? null : stamp };
  // A service has nobody to ask. It starts locked, so that what needs a password fails and does not go direct.
  const unlocked = asksNothing ? unlockProfile(profile, openKeyring()) : await unlockByAsking(profile, location.name);
  return { profile: unlocked, source, summary: summaryOf(location, ref) };
}

/** Checks the flags and reads what they name. It changes nothing, and needs no root. */
export async function resolveSettings(flags: TunnelFlags): Promise<TunnelSettings> {
  const { offload, placeholderRange, dns, dnsResolver, udp, logLevel, logFile } = flags;
  if (placeholderRange !== undefined) checkPlaceholderRange(placeholderRange);
  if (flags.proxyCa !== undefined && !flags.proxy?.length) throw caWithoutTls();
  if (flags.proxyAuth && !flags.proxy?.length) {
    throw new CulvertError(
      'USAGE',
      '--proxy-auth needs a --proxy. In a profile, use "culvert proxy edit PROXY --auth ntlm" or the like.',
    );
  }
  if (flags.spares === false && !flags.proxy?.length) {
    throw new CulvertError(
      'USAGE',
      '--no-spares needs a --proxy. In a profile, use "culvert proxy edit PROXY --no-spares".',
    );
  }
  if (flags.dnsResolver !== undefined && !parseResolver(flags.dnsResolver)) {
    throw new CulvertError(
      'USAGE',
      `${JSON.stringify(flags.dnsResolver)} cannot be the --dns-resolver. Give ${RESOLVER_FORM}.`,
    );
  }
  const source = flags.proxy?.length ? await fromProxies(flags.proxy, flags) : await fromStore(flags);
  const overrides = { ...(dns && { dnsMode: dns }), ...(dnsResolver && { dnsResolver }), ...(udp && { udpMode: udp }) };
  return {
    ...source,
    profile: overridden(source.profile, overrides),
    overrides,
    keys: openKeyring().snapshot(),
    folders: culvertFoldersIfAny(),
    logs: { logLevel, logFile },
    showsJson: flags.json,
    chosenBundle: readChosenBundle(),
    kerberosVariables: kerberosVariables(),
    searchPath: process.env.PATH ?? '',
    proxyVariables: proxyVariables(),
    offload,
    killSwitch: flags.killSwitch === true,
    capture: flags.capture,
    placeholderRange,
    isService: flags.service === true,
  };
}
