import type { Command } from 'commander';
import { callTunnel, tunnelStatus } from '../../control/client.ts';
import { loadPlatform } from '../../daemon/platform/index.ts';
import { findFailingService } from '../../daemon/status-in-force.ts';
import type { Status } from '../../control/status.ts';
import { CulvertError } from '../../errors.ts';
import { fromPageOption, type PageFlags } from '../from-page/options.ts';
import { result, say } from '../output.ts';
import { askForRoot, mayChangeNetwork } from '../privileges.ts';
import { watchStopSignals } from '../stop-signals.ts';

/** Gives the exit status. Root is asked for only if a killed tunnel has left something. */
async function down(flags: PageFlags, stop: AbortSignal): Promise<number> {
  if ((await tunnelStatus())?.running) {
    const { service } = await callTunnel<Status>('POST', '/down');
    say(`The tunnel is down, and the network is as it was.${service ? ' "culvert up" resumes the service.' : ''}`);
    result({ stopped: true, cleaned: false });
    return 0;
  }

  const { network } = await loadPlatform();
  const { routes, killSwitch, deviceInUse } = await network.leftovers();
  if (deviceInUse) {
    const remedy = 'Run "culvert down" as the user who started it, with the same CULVERT_HOME.';
    throw new CulvertError('NOT_PERMITTED', `A tunnel is running that is not yours, or is just starting. ${remedy}`);
  }
  if (!routes && !killSwitch) {
    say('No tunnel is running, and none has left anything behind.');
    result({ stopped: false, cleaned: false });
    return 0;
  }
  if (!mayChangeNetwork()) return askForRoot(['down'], flags, stop);
  await network.release();
  say(`Removed what a killed tunnel left${killSwitch ? ', including the kill switch' : ''}.`);
  const failing = killSwitch && (await findFailingService());
  if (failing) say(`The service raises it again when it starts. "${failing.stopCommand}" ends its attempts.`);
  result({ stopped: false, cleaned: true });
  return 0;
}

export function registerDown(program: Command): void {
  program
    .command('down')
    .description('stop the running tunnel, and remove whatever a killed one left')
    .addOption(fromPageOption())
    .action(async (flags: PageFlags) => {
      process.exitCode = await down(flags, watchStopSignals().signal);
    });
}
