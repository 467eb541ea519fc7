import { z } from 'zod';
import { statusInForce } from '../../../daemon/status-in-force.ts';
import { setDesktopEntry } from '../../desktop-entry.ts';
import { route, type PageRoute } from '../context.ts';
import { requireOpen, setBoot, setKillSwitch, start, stop, type Change } from '../power/changes.ts';
import { powerState } from '../power/state.ts';
import type { Switchboard } from '../power/switchboard.ts';

const nothing = z.object({});
const onOrOff = z.object({ on: z.boolean() });

function setEntry(on: boolean): Change {
  return async ({ state }) => {
    requireOpen(state.desktopEntry);
    setDesktopEntry(on);
    return null;
  };
}

/** All that the page can say is which change, and on or off. */
export function powerRoutes(board: Switchboard): PageRoute[] {
  const settings = { boot: setBoot, 'kill-switch': setKillSwitch, 'desktop-entry': setEntry };
  return [
    route('GET', '/api/power', nothing, async ({ store }) => powerState(await statusInForce(), store)),
    route('POST', '/api/power/start', nothing, () => board.request('start', start)),
    route('POST', '/api/power/stop', nothing, () => board.request('stop', stop)),
    route('POST', '/api/power/cancel', nothing, () => board.cancel()),
    ...Object.entries(settings).map(([name, set]) =>
      route('POST', `/api/power/${name}`, onOrOff, (_, { on }) => board.request(`${name} ${on}`, set(on))),
    ),
  ];
}
