import { once } from 'node:events';
import { CulvertError } from '../errors.ts';
import { ScreenLog } from '../monitor/screen-log.ts';
import { loadPlatform } from '../os/index.ts';
import { mayChangeNetwork, rerunAsRoot } from '../os/privileges.ts';
import type { TunnelFlags } from './commands/options.ts';
import { reportFailure } from './failure.ts';
import { encodeHandover, receiveHandover } from './handover.ts';
import { neverBlockOn, wantsColour } from './terminal.ts';
import { overridden, resolveSettings, type TunnelSettings } from './tunnel-settings.ts';

/** Runs the tunnel until `stop`, and gives the exit status. All input is checked before root is asked for. */
export async function up(flags: TunnelFlags, stop: AbortController): Promise<number> {
  const settings = await resolveSettings(flags);
  if (stop.signal.aborted) return 0;
  if (!mayChangeNetwork()) return rerunAsRoot(['up', '--handover'], encodeHandover(flags), stop.signal);

  // An error that nothing caught stops the tunnel as a signal does, so that the network is restored.
  const failures: unknown[] = [];
  const onFailure = (error: unknown): void => {
    if (failures.length === 0) failures.push(error);
    stop.abort();
  };
  process.on('uncaughtException', onFailure);
  neverBlockOn(process.stdout);
  const screen = new ScreenLog(process.stdout, { level: flags.logLevel, colour: wantsColour(process.stdout) });
  await runTunnel(flags, settings, screen, stop.signal, onFailure).catch((error: unknown) => failures.push(error));
  await screen.close();
  return Math.max(0, ...failures.map(reportFailure));
}

export async function upAfterSudo(stop: AbortController): Promise<number> {
  if (!mayChangeNetwork()) {
    throw new CulvertError(
      'NOT_PERMITTED',
      'sudo did not give root, which the tunnel needs. Run this command as root.',
    );
  }
  try {
    return await up(await receiveHandover(() => stop.abort()), stop);
  } finally {
    process.stdin.destroy();
  }
}

async function runTunnel(
  flags: TunnelFlags,
  settings: TunnelSettings,
  screen: ScreenLog,
  stop: AbortSignal,
  onFailure: (error: unknown) => void,
): Promise<void> {
  const { summary, follower, ...options } = settings;
  const [platform, { startTunnel }] = await Promise.all([loadPlatform(), import('../tunnel/tunnel.ts')]);
  if (stop.aborted) return;
  const tunnel = await startTunnel({ ...options, platform, observer: screen, onFailure });
  if (!stop.aborted) {
    screen.announce(`The tunnel is up: ${summary}. Ctrl-C stops it.`);
    follower?.follow(settings.profile, {
      apply: ({ profile }) => tunnel.setProfile(overridden(profile, flags)),
      notice: (level, text) => screen.notice(level, text),
    });
    await once(stop, 'abort');
    follower?.close();
  }
  await tunnel.stop();
  screen.announce('The tunnel is down, and the network is as it was.');
}
