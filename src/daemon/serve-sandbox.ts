// The life of the tunnel of `culvert run`.

import { setTimeout as sleep } from 'node:timers/promises';
import type { Profile } from '../profile/model.ts';
import { Keyring } from '../profile/secrets/keyring.ts';
import type { Outside } from '../sandbox/outside.ts';
import { startTunnel } from './assemble.ts';
import type { Door } from './door/door.ts';
import { LauncherFollower } from './launcher-follower.ts';
import { logOptionsOf, openLogs, type Screen } from './logs.ts';
import { createSandboxPlatform } from './platform/sandbox.ts';
import { ProfileFollower } from './profile-follower.ts';
import { drained } from './run-drain.ts';
import { joinLoopback } from './run-loopback.ts';
import { overridden, type TunnelSettings } from './settings.ts';
import { SourceKeeper } from './sources/keeper.ts';

const STDERR = 2;
/** How long the log goes on after the command's end. */
const LAST_WORDS_MS = 1000;

/** Resolves when nothing is left to carry. */
export async function serveSandbox(
  settings: TunnelSettings,
  door: Door,
  screen: Screen,
  outside: Outside<unknown>,
  onFailure: (error: unknown) => void,
): Promise<void> {
  const logs = await openLogs(door, { screen, ...logOptionsOf(settings), isBrief: true });
  const sandbox = outside.accept();
  if (!sandbox) return;

  const { warnings } = logs;
  const { source, profile, keys, overrides } = settings;
  const { platform, observer, adopt, close } = joinLoopback(sandbox, createSandboxPlatform(sandbox), logs.observer);
  // Several run at once, so none saves its placeholders.
  const ownerUid = process.getuid?.();
  const launching = new LauncherFollower(door, settings.searchPath);
  const sources = new SourceKeeper(door, warnings, observer.notice);
  const prepare = async (next: Profile): Promise<void> =>
    void (await Promise.all([launching.prepare(next), sources.prepare(next)]));
  await prepare(profile);
  sources.adopt(profile);
  const { launchers } = launching;
  const parts = { launchers, sources, platform, observer, warnings, onFailure };
  const tunnel = await startTunnel({ ...settings, profile: adopt(profile), ownerUid, ...parts });
  observer.notice('normal', `The command's tunnel is up: ${settings.summary}.`);
  const follower = source && new ProfileFollower(door, source, profile, Keyring.inMemory(keys));
  await follower?.follow({
    prepare,
    apply(loaded) {
      sources.adopt(loaded.profile);
      tunnel.setProfile(adopt(overridden(loaded.profile, overrides)));
    },
    notice: observer.notice,
    warnings,
  });

  await sandbox.commandEnded();
  const finished = sandbox
    .emptied()
    .then(close)
    .then(() => drained(tunnel));
  // If that takes long, standard error is let go, as a caller may wait for it.
  if (!(await Promise.race([finished.then(() => true), sleep(LAST_WORDS_MS, false)]))) {
    await logs.closeScreen();
    outside.releaseStream(STDERR);
    await finished;
  }
  sources.stop();
  await tunnel.stop();
  await logs.close();
  await door.close();
}
