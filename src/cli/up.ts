import { callTunnel, tunnelStatus } from '../control/client.ts';
import type { Status } from '../control/status.ts';
import { encodeHandover, receiveHandover } from '../daemon/handover.ts';
import type { TunnelSettings } from '../daemon/settings.ts';
import { alreadyRunning, CulvertError } from '../errors.ts';
import type { TunnelFlags } from './commands/options.ts';
import { reportFailure } from './failure.ts';
import { requireFitComputer } from './fitness.ts';
import { result, say } from './output.ts';
import { mayChangeNetwork, handOverToRoot } from './privileges.ts';
import { standardScreen } from './terminal.ts';
import { resolveSettings } from './tunnel-settings.ts';

/**
 * Runs the tunnel until `stop`, and gives the exit status. All input is checked before root is asked for. With no
 * options (`isBare`), it resumes a paused service instead.
 */
export async function up(flags: TunnelFlags, stop: AbortController, isBare: boolean): Promise<number> {
  // The device tells a service of another tunnel, without a look into a home that may hang.
  const other = flags.service ? null : await tunnelStatus();
  if (other) return resumeService(other, isBare);
  await requireFitComputer();
  const settings = await resolveSettings(flags);
  if (stop.signal.aborted) return 0;
  if (mayChangeNetwork()) return serve(settings, stop);
  return handOverToRoot(['up', '--handover'], encodeHandover(settings), stop.signal);
}

export async function upAfterSudo(stop: AbortController): Promise<number> {
  if (!mayChangeNetwork()) {
    throw new CulvertError(
      'NOT_PERMITTED',
      'sudo did not give root, which the tunnel needs. Run this command as root.',
    );
  }
  try {
    return await serve(await receiveHandover(stop), stop);
  } finally {
    process.stdin.destroy();
  }
}

async function serve(settings: TunnelSettings, stop: AbortController): Promise<number> {
  const { serveSystem } = await import('../daemon/serve-system.ts');
  const failures = await serveSystem(settings, standardScreen(), stop);
  return Math.max(0, ...failures.map(reportFailure));
}

async function resumeService({ running, service }: Status, isBare: boolean): Promise<number> {
  if (running || !service) throw alreadyRunning();
  if (!isBare) {
    const remedy = 'Resume it with a plain "culvert up" and change its profile, or uninstall it.';
    throw new CulvertError('ALREADY_RUNNING', `The service is paused, and takes no options. ${remedy}`);
  }
  await callTunnel('POST', '/up');
  say('The tunnel is up, in the background service. "culvert down" pauses it.');
  result({ resumed: true });
  return 0;
}
