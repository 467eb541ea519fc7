import { formatHostPort } from '../../../address.ts';
import type { Status } from '../../../control/status.ts';
import { statusInForce } from '../../../daemon/status-in-force.ts';
import { messageOf } from '../../../errors.ts';
import { failed, fine, warning, type Finding } from './finding.ts';
import { checkHost } from './host.ts';
import type { Platform } from '../../../daemon/platform/platform.ts';
import { proxyAddress, quote } from '../../../profile/describe.ts';
import type { Profile, Proxy } from '../../../profile/model.ts';
import { unlockProfile } from '../../../profile/secrets/passwords.ts';
import { diagnoseProxy, SEEMS_NO_PROXY } from '../../../proxy/diagnose.ts';
import { sideBySide } from '../../../proxy/side-by-side.ts';
import { type ChainRoute, hasAlternatives } from '../../../proxy/roster.ts';
import { testAll } from '../../../proxy/test-all.ts';
import { DECOY } from '../../../proxy/logins/http-login.ts';
import { findWarnings } from '../../../router/findings/index.ts';
import { routeFinder } from '../../../router/routes.ts';
import { openProbeNetwork, type ProbeNetwork } from '../../../daemon/probe-network.ts';
import { warningOf, type WarningCode } from '../../../warnings.ts';
import { openKeyring, openStore } from '../../open-profile.ts';
import { proxyVariables } from '../../proxy-variables.ts';

const POOL_SAMPLE = 16;
/** With these, traffic leaks or stands still. */
const GRAVE: readonly WarningCode[] = ['kill-switch-missing', 'service-failing', 'profile-missing', 'repair-failed'];
/** `checkState` has its own words for these. */
const OF_THE_STATE: readonly WarningCode[] = ['kill-switch-alone', 'other-tunnel'];

async function checkTunnel(platform: Platform): Promise<Finding[]> {
  const status = await statusInForce();
  const warnings = status.warnings
    .filter(({ code }) => !OF_THE_STATE.includes(code))
    .map(({ code, text }) =>
      (GRAVE.includes(code) ? failed : warning)('tunnel', text, `See ${code} in docs/reference/commands.md.`),
    );
  return [await checkState(platform, status), ...warnings];
}

async function checkState({ network }: Platform, status: Status): Promise<Finding> {
  const { routes, killSwitch, deviceInUse } = await network.leftovers();
  if (status.state === 'locked') return warning('tunnel', 'It waits for its master password.', 'Run "culvert unlock".');
  if (status.running) {
    if (routes) return fine('tunnel', 'It is running, and its routes are in place.');
    return failed('tunnel', 'It is running, but its routes are gone.', 'Run "culvert down", and start it again.');
  }
  if (deviceInUse) return warning('tunnel', 'One is running that is not yours.', 'Have its owner run "culvert down".');
  if (killSwitch) return failed('leftovers', 'A kill switch is on, with no tunnel behind it.', 'Run "culvert down".');
  if (routes) return warning('leftovers', 'A killed tunnel left its routing rules.', 'Run "culvert down".');
  return fine('leftovers', 'No tunnel is running, and none has left anything behind.');
}

async function checkResolver(platform: Platform, probe: ProbeNetwork): Promise<Finding> {
  const servers = platform.network.resolvers();
  const remedy = 'Check the network\'s DNS settings, or resolve names through the proxy: "culvert set dns proxy".';
  if (servers.length === 0) return warning('resolver', 'No DNS server is set.', remedy);
  const answered = await Promise.all(servers.map((server) => probe.resolverAnswers(server)));
  const silent = servers.filter((_, index) => !answered[index]);
  const listed = (silent.length > 0 ? silent : servers)
    .map(({ address, port }) => formatHostPort(address, port))
    .join(', ');
  return silent.length > 0
    ? warning('resolver', `No answer from ${listed}.`, remedy)
    : fine('resolver', `Answered: ${listed}.`);
}

async function checkProfile(ref: string | undefined): Promise<[Finding[], Profile | null]> {
  try {
    const store = openStore();
    const location = store.locate(ref);
    const document = await store.readDocument(location);
    const profile = unlockProfile(document.profile, openKeyring());
    const warnings = findWarnings(profile, document);
    const name = quote(location.name);
    if (warnings.length === 0) return [[fine('profile', `${name} is valid.`)], profile];
    return [warnings.map((text) => warning('profile', text, `Edit ${name}, if that is not what you want.`)), profile];
  } catch (error) {
    return [
      [failed('profile', messageOf(error), 'Mend the file, or choose another with "culvert profile use NAME".')],
      null,
    ];
  }
}

/** Of a pool, only a sample is tried: a few dead proxies there are no fault, and thousands would take minutes. */
async function checkPool(probe: ProbeNetwork, { chain, hops }: ChainRoute): Promise<Finding> {
  const sample = Array.from({ length: POOL_SAMPLE }, (_, n) => hops[Math.floor((n * hops.length) / POOL_SAMPLE)]!);
  const passed = (await testAll(probe, sample, null)).filter(({ ok }) => ok).length;
  const detail = `Chain ${quote(chain.name)} has ${hops.length} proxies. Of ${POOL_SAMPLE} tried, ${passed} can be reached.`;
  if (passed === POOL_SAMPLE) return fine('proxy', detail);
  return (passed > 0 ? warning : failed)(
    'proxy',
    detail,
    `Test them all with "culvert proxy test --chain ${chain.id}".`,
  );
}

async function* checkProxies(probe: ProbeNetwork, profile: Profile): AsyncGenerator<Finding> {
  const routeOf = routeFinder(profile);
  const routes = new Set(profile.rules.filter((rule) => rule.enabled).map((rule) => routeOf(rule.action)));
  const singles = new Set<Proxy>();
  for (const route of routes) {
    if (hasAlternatives(route) && route.hops.length > POOL_SAMPLE) yield await checkPool(probe, route);
    // The later hops of a simple chain may be reachable only through the first.
    else for (const proxy of hasAlternatives(route) ? route.hops : route.hops.slice(0, 1)) singles.add(proxy);
  }
  yield* await sideBySide(probe.sockets, [...singles], (proxy) => checkProxy(probe, proxy));
}

async function checkProxy(probe: ProbeNetwork, proxy: Proxy): Promise<Finding> {
  // An HTTP proxy looks at a login only together with a target.
  const { steps, scheme } = await diagnoseProxy(probe, proxy, proxy.protocol.startsWith('http') ? DECOY : null);
  const failure = steps.find(({ step, status }) => status === 'failed' && step !== 'connect');
  const isAdmitted = steps.some(({ step, status }) => step === 'login' && status === 'ok');
  const login = scheme && isAdmitted ? `, and takes the login by ${scheme}` : '';
  const remedy = `See each step with "culvert proxy test ${proxy.id} --target HOST:PORT".`;
  if (failure) return failed('proxy', failure.detail, remedy);
  const doubt = steps.find(({ status, code }) => status === 'warning' && code === SEEMS_NO_PROXY);
  return doubt
    ? warning('proxy', doubt.detail, remedy)
    : fine('proxy', `${proxyAddress(proxy)} can be reached${login}.`);
}

/** Gives each finding as it is made. It changes nothing, and contacts only the resolvers and the profile's proxies. */
export async function* examine(platform: Platform, profileRef: string | undefined): AsyncGenerator<Finding> {
  yield* checkHost();
  const variables = proxyVariables();
  if (variables.length > 0) {
    yield warning(
      'variables',
      warningOf('proxy-variables', variables.join(', ')).text,
      `Run: unset ${variables.join(' ')}`,
    );
  }
  yield* await checkTunnel(platform).catch((error: unknown) => [
    failed('tunnel', messageOf(error), 'Mend what is listed above, then run "culvert down".'),
  ]);
  const probe = openProbeNetwork(platform);
  try {
    yield await checkResolver(platform, probe);
    const [findings, profile] = await checkProfile(profileRef);
    yield* findings;
    if (profile) yield* checkProxies(probe, profile);
  } finally {
    probe.close();
  }
}
