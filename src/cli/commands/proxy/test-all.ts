import { isDeepStrictEqual } from 'node:util';
import type { Target } from '../../../address.ts';
import { loadPlatform } from '../../../daemon/platform/index.ts';
import { openProbeNetwork } from '../../../daemon/probe-network.ts';
import { PROTOCOL_NAMES } from '../../../profile/describe.ts';
import { findChain } from '../../../profile/edits/find.ts';
import { refuse } from '../../../profile/edits/input.ts';
import { pruneProxies } from '../../../profile/edits/proxies.ts';
import type { Profile, Proxy } from '../../../profile/model.ts';
import { unlockProfile } from '../../../profile/secrets/passwords.ts';
import { testAll, type TestResult } from '../../../proxy/test-all.ts';
import { describeNumbers } from '../../../ranges.ts';
import { save } from '../../change.ts';
import type { EditFlags } from '../../edit-options.ts';
import { openKeyring, unlockedProfile } from '../../open-profile.ts';
import { countProxies, printJson, printTable, say } from '../../output.ts';
import { progressBar } from '../../progress-bar.ts';
import { tell } from '../../prompt.ts';

export interface TestAllFlags extends EditFlags {
  readonly chain?: string;
  readonly removeFailed?: boolean;
}

const MAX_RUNS_SHOWN = 10;

function chosenProxies(profile: Profile, chain: string | undefined): readonly Proxy[] {
  const members = chain === undefined ? null : new Set(findChain(profile, chain).hops.map((hop) => hop.proxyId));
  const proxies = profile.proxies.filter(({ id }) => members?.has(id) ?? true);
  return proxies.length > 0
    ? proxies
    : refuse('There are no proxies to test; add some with "culvert proxy import FILE".');
}

function print(results: readonly TestResult[], hasTarget: boolean): void {
  const fastestFirst = results.toSorted((a, b) => (a.ms ?? Number.MAX_VALUE) - (b.ms ?? Number.MAX_VALUE));
  const rows = fastestFirst.map(({ id, label, proxy, protocol, status, ms, detail }) => [
    String(id),
    label ?? '-',
    PROTOCOL_NAMES[protocol],
    proxy,
    status,
    ms === null ? '' : `${ms.toFixed(1)} ms`,
    detail?.replace(`Proxy ${proxy} `, 'It ') ?? '',
  ]);
  printTable(['ID', 'LABEL', 'PROTOCOL', 'ADDRESS', 'RESULT', 'DELAY', 'DETAIL'], rows);
  const count = (wanted: TestResult['status']): number => results.filter(({ status }) => status === wanted).length;
  const untested = count('untested') > 0 ? `, ${count('untested')} not tested` : '';
  say(`${countProxies(results.length)}: ${count('ok')} passed, ${count('failed')} failed${untested}.`);
  if (!hasTarget) say('Add --target HOST:PORT to test that they connect, and the logins of HTTP proxies.');
}

/** The test may have taken minutes, so a proxy that has changed meanwhile is left alone. */
async function removeUnchanged(failed: readonly Proxy[], flags: EditFlags): Promise<Set<number>> {
  const { before, after } = await save(flags, (profile) => {
    const now = new Map(unlockProfile(profile, openKeyring()).proxies.map((proxy) => [proxy.id, proxy]));
    return pruneProxies(
      profile,
      failed.filter((proxy) => isDeepStrictEqual(proxy, now.get(proxy.id))).map(({ id }) => id),
    );
  });
  const removed = new Set(before.proxies.map(({ id }) => id));
  for (const { id } of after.proxies) removed.delete(id);
  return removed;
}

function reportRemoval(failed: readonly Proxy[], removed: ReadonlySet<number>): void {
  const kept = describeNumbers(
    failed.map(({ id }) => id).filter((id) => !removed.has(id)),
    MAX_RUNS_SHOWN,
  );
  say(`Removed ${countProxies(removed.size)}.`);
  if (kept) say(`Kept, since a rule or a chain cannot do without: ${kept}.`);
}

/** Gives whether a running tunnel carried the tests. */
export async function testAllProxies(target: Target | null, flags: TestAllFlags): Promise<boolean> {
  const proxies = chosenProxies(await unlockedProfile(flags.profile), flags.chain);
  const network = openProbeNetwork(await loadPlatform());
  const onProgress = progressBar('Testing');
  const results = await testAll(network, proxies, target, { onProgress }).finally(() => network.close());
  const throughTunnel = network.wasCaptured();
  if (!flags.json) print(results, target !== null);

  const failed = proxies.filter((_, index) => results[index]!.status === 'failed');
  let removed = new Set<number>();
  if (flags.removeFailed && failed.length > 0) {
    if (throughTunnel) tell('Nothing was removed: the fault may lie with the running tunnel.');
    else if (!results.some(({ ok }) => ok)) tell('Nothing was removed: none passed, so the fault may lie elsewhere.');
    else {
      removed = await removeUnchanged(failed, flags);
      if (!flags.json) reportRemoval(failed, removed);
    }
  }
  if (flags.json) printJson(results.map((result) => ({ ...result, throughTunnel, removed: removed.has(result.id) })));
  if (results.some(({ id, ok }) => !ok && !removed.has(id))) process.exitCode = 1;
  return throughTunnel;
}
