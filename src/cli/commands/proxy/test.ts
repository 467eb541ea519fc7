import { type Command, Option } from 'commander';
import { loadPlatform } from '../../../daemon/platform/index.ts';
import { STEP_TITLES } from '../../../monitor/step-titles.ts';
import { labelled, PROTOCOL_NAMES, proxyAddress } from '../../../profile/describe.ts';
import { findProxy } from '../../../profile/edits/find.ts';
import { refuse } from '../../../profile/edits/input.ts';
import { defaultRuleOf } from '../../../profile/edits/rules.ts';
import type { Profile, Proxy } from '../../../profile/model.ts';
import type { ProxyType } from '../../../profile/proxy-entry.ts';
import { doubtIn } from '../../../proxy/diagnose-report.ts';
import type { Diagnosis } from '../../../proxy/diagnose.ts';
import { parseTarget } from '../../../router/questions.ts';
import { examples, profileCommand } from '../../edit-options.ts';
import { readProfile, unlockedProfile } from '../../open-profile.ts';
import { aimed, printJson, printTable, say } from '../../output.ts';
import { readTypedProxy } from '../../typed-proxy.ts';
import { typeOption } from './import.ts';
import type { TestAllFlags } from './test-all.ts';

interface TestFlags extends TestAllFlags {
  readonly target?: string;
  readonly type?: ProxyType;
  readonly all?: boolean;
}

const CAPTURED =
  'The running tunnel carried this test by its rules, so the proxy may not have been reached directly. ' +
  'Run the test with sudo to pass the tunnel.';

const TEST_HELP = `
With no proxy named, it tests the default one. The exit status is 1 if a step fails.
${examples('proxy test Office --target example.com:443', 'proxy test socks5://192.0.2.2:1080 --json', 'proxy test --all --target example.com:443 --remove-failed')}`;

function obviousProxy(profile: Profile): Proxy {
  const action = defaultRuleOf(profile.rules)?.action;
  if (action?.kind === 'proxy') return findProxy(profile, action.id);
  if (profile.proxies.length === 1) return profile.proxies[0]!;
  return refuse('The profile has no default proxy; give a URL, or an id from "culvert proxy list".');
}

/** HOST:PORT means the profile's proxy of that address, if it has one. */
async function isSpeltOut(reference: string, flags: TestFlags): Promise<boolean> {
  if (reference.includes('://')) return true;
  if (!/:\d/.test(reference)) return false;
  const names = (await readProfile(flags.profile)).proxies.flatMap((proxy) => [proxy.label, proxyAddress(proxy)]);
  return !names.some((name) => name?.toLowerCase() === reference.trim().toLowerCase());
}

async function chooseProxy(reference: string | undefined, flags: TestFlags): Promise<Proxy> {
  if (reference !== undefined && (await isSpeltOut(reference, flags))) {
    const { withPasswordFromEnvironment } = await import('../../tunnel-settings.ts');
    return withPasswordFromEnvironment(await readTypedProxy(reference, 1, flags.type));
  }
  const profile = await unlockedProfile(flags.profile);
  return reference === undefined ? obviousProxy(profile) : findProxy(profile, reference);
}

function print(
  { ok, proxy, protocol, target, steps }: Diagnosis,
  label: string | undefined,
  throughTunnel: boolean,
): void {
  const rows = steps.map(({ step, status, ms, detail }) => [
    STEP_TITLES[step],
    status,
    ms === null ? '' : `${ms.toFixed(1)} ms`,
    aimed(detail),
  ]);
  printTable(['STEP', 'RESULT', 'TIME', 'DETAIL'], rows);
  const title = labelled(`${PROTOCOL_NAMES[protocol]} proxy ${proxy}`, label);
  if (!ok) say(`${title} failed the test.`);
  else if (doubtIn(steps)) say(`${title} is not known to work; see the warning.`);
  else if (target) say(`${title} works.`);
  else say(`${title} passed what can be tested without a target. Add --target HOST:PORT for the rest.`);
  if (throughTunnel) say(CAPTURED);
}

async function testProxy(reference: string | undefined, flags: TestFlags): Promise<void> {
  const target = flags.target === undefined ? null : parseTarget(flags.target);
  if (flags.all) {
    if (reference !== undefined) refuse('Both a proxy and --all were given; leave one out.');
    const { testAllProxies } = await import('./test-all.ts');
    if ((await testAllProxies(target, flags)) && !flags.json) say(CAPTURED);
    return;
  }
  if (flags.removeFailed) refuse('--remove-failed goes with --all or --chain.');
  const proxy = await chooseProxy(reference, flags);
  const [{ diagnoseProxy }, { openProbeNetwork }] = await Promise.all([
    import('../../../proxy/diagnose.ts'),
    import('../../../daemon/probe-network.ts'),
  ]);
  const network = openProbeNetwork(await loadPlatform());
  const diagnosis = await diagnoseProxy(network, proxy, target).finally(() => network.close());
  if (flags.json) printJson({ ...diagnosis, throughTunnel: network.wasCaptured() });
  else print(diagnosis, proxy.label, network.wasCaptured());
  if (!diagnosis.ok) process.exitCode = 1;
}

export function registerProxyTest(proxy: Command): void {
  profileCommand(proxy, 'test [proxy]', 'test a proxy of the profile, or a URL, step by step')
    .option('--target <host:port>', 'what to connect to through it; without this, that step is left out')
    .addOption(typeOption())
    .option('--all', "test all the profile's proxies side by side, and list their delays")
    .addOption(new Option('--chain <chain>', 'the same for the proxies of one chain').implies({ all: true }))
    .option('--remove-failed', 'then remove those that failed, unless a route needs them')
    .option('--json', 'print the steps as JSON; with --all, a list of results')
    .addHelpText('after', TEST_HELP)
    .action(testProxy);
}
