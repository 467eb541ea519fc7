import { tunnelStatus } from '../../control/client.ts';
import { encodeHandover, receiveHandover } from '../../daemon/handover.ts';
import type { TunnelSettings } from '../../daemon/settings.ts';
import type { TunnelFlags } from '../commands/options.ts';
import { requireFitComputer } from '../fitness.ts';
import { mayChangeNetwork } from '../privileges.ts';
import { resolveSettings } from '../tunnel-settings.ts';
import { launch, serveDetached } from './detach.ts';
import { makeWay, untilTunnelHasLeft } from './make-way.ts';
import type { PageFlags } from './options.ts';
import { rerunByPrompt } from './system-prompt.ts';

type Flags = TunnelFlags & PageFlags & { readonly handover?: boolean; readonly detached?: boolean };

/** The end of standard input stops nothing here: the tunnel is to outlive whoever started it. */
function receiveSettings(): Promise<TunnelSettings> {
  return receiveHandover(new AbortController());
}

async function checkedSettings(flags: Flags): Promise<TunnelSettings> {
  if ((await tunnelStatus())?.running === false) await untilTunnelHasLeft();
  await requireFitComputer();
  return resolveSettings({ ...flags, asksNothing: true });
}

/** Three processes in turn: the owner's checks the input, root's launches, and the detached one is the tunnel. */
export async function upFromPage(flags: Flags, stop: AbortController): Promise<number> {
  if (flags.detached) return serveDetached(await receiveSettings(), stop);
  const settings = await (flags.handover ? receiveSettings() : checkedSettings(flags));
  if (flags.handover || mayChangeNetwork()) {
    if (flags.replace) await makeWay({ keepKillSwitch: settings.killSwitch });
    await launch(settings);
  } else {
    const args = ['up', '--handover', '--from-page', ...(flags.replace ? ['--replace'] : [])];
    await rerunByPrompt(args, encodeHandover(settings), stop.signal);
  }
  return 0;
}
