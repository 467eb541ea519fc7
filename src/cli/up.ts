import { once } from 'node:events';
import { callTunnel, tunnelStatus } from '../control/client.ts';
import { ControlServer } from '../daemon/control-server.ts';
import { Session, type Status } from '../daemon/session.ts';
import { alreadyRunning, CulvertError, messageOf } from '../errors.ts';
import { Monitor } from '../monitor/monitor.ts';
import { loadPlatform } from '../daemon/platform/index.ts';
import { mayChangeNetwork, rerunAsRoot } from './privileges.ts';
import { userName } from '../daemon/user-names.ts';
import type { TunnelFlags } from './commands/options.ts';
import { reportFailure } from './failure.ts';
import { encodeHandover, receiveHandover } from '../daemon/handover.ts';
import { openLogs, type Logs } from '../daemon/logs.ts';
import { openKeyring } from './open-profile.ts';
import { neverBlockOn } from './terminal.ts';
import { overridden, resolveSettings, type TunnelSettings } from './tunnel-settings.ts';

/**
 * Runs the tunnel until `stop`, and gives the exit status. All input is checked before root is asked for. With no
 * options (`isBare`), it resumes a paused service instead.
 */
export async function up(flags: TunnelFlags, stop: AbortController, isBare = false): Promise<number> {
  const other = await tunnelStatus();
  if (other) return resumeService(other, isBare);
  const settings = await resolveSettings(flags);
  if (stop.signal.aborted) return 0;
  if (!mayChangeNetwork()) return rerunAsRoot(['up', '--handover'], encodeHandover(flags), stop.signal);

  neverBlockOn(process.stdout);
  const monitor = new Monitor(userName);
  const logs = await openLogs(flags, process.stdout, { also: monitor.output });
  const failures = await runSession(flags, settings, monitor, logs, stop);
  await logs.close();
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

async function resumeService({ running, service }: Status, isBare: boolean): Promise<number> {
  if (running || !service) throw alreadyRunning();
  if (!isBare) {
    const remedy = 'Resume it with a plain "culvert up" and change its profile, or uninstall it.';
    throw new CulvertError('ALREADY_RUNNING', `The service is paused, and takes no options. ${remedy}`);
  }
  await callTunnel('POST', '/up');
  console.log('The tunnel is up, in the background service. "culvert down" pauses it.');
  return 0;
}

/** Gives what went wrong. */
async function runSession(
  flags: TunnelFlags,
  { summary, profile, location, follower, ...options }: TunnelSettings,
  monitor: Monitor,
  logs: Logs,
  stop: AbortController,
): Promise<unknown[]> {
  // An error that nothing caught stops the tunnel as a signal does, so that the network is restored.
  const failures: unknown[] = [];
  const onFailure = (error: unknown): void => {
    if (failures.length === 0) failures.push(error);
    stop.abort();
  };
  const session = new Session({
    tunnel: {
      ...options,
      platform: await loadPlatform(),
      observer: monitor.before(logs.observer),
      onFailure,
      hasAudience: () => process.stdout.isTTY === true,
    },
    profile,
    location,
    monitor,
    follower,
    keys: openKeyring(),
    override: (changed) => overridden(changed, flags),
    isService: flags.service === true,
    onDown: () => stop.abort(),
  });
  process.on('uncaughtException', onFailure);
  if (!stop.signal.aborted) await session.start().catch(onFailure);
  if (!session.status().running) return failures;

  const control = new ControlServer(session);
  await control.listen().catch((error: unknown) => {
    logs.observer.notice('error', `Commands such as "culvert down" cannot reach this tunnel: ${messageOf(error)}`);
  });
  if (!stop.signal.aborted) {
    logs.announce(`The tunnel is up: ${summary}. ${flags.service ? '"culvert down" pauses' : 'Ctrl-C stops'} it.`);
    await once(stop.signal, 'abort');
  }
  const failed = failures.length > 0;
  const outcome =
    failed && session.status().killSwitch
      ? 'the kill switch stays on until "culvert down"'
      : 'the network is as it was';
  await session.close({ failed }).then(
    () => logs.announce(`The tunnel is down, and ${outcome}.`),
    (error: unknown) => failures.push(error),
  );
  await control.close();
  return failures;
}
