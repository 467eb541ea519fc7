import { existsSync } from 'node:fs';
import type { Status } from '../../../control/status.ts';
import { findCommand } from '../../../os/commands.ts';
import { findOwner, mayChangeNetwork } from '../../../owner/identity.ts';
import { readNote } from '../../../owner/notes.ts';
import type { ProfileStore } from '../../../profile/store.ts';
import { thisComputersManager } from '../../../service/index.ts';
import { readInstalled } from '../../../service/installation.ts';
import { unlessFails } from '../../../errors.ts';
import { desktopEntrySetting } from '../../desktop-entry.ts';
import type { PowerSetting, PowerState } from './wire.ts';

/** A restart takes the active profile, which may send direct all that `--proxy`, `--profile`, `--dns` or `--udp` covers now. */
function obstacleToRestart({ running, service, profilePath, overridden }: Status, store: ProfileStore): string | null {
  if (!running || service) return null;
  if (overridden) return 'This would restart the tunnel without the options that it was given. Stop it first.';
  if (profilePath === unlessFails(() => store.locate().path)) return null;
  return 'This would restart the tunnel with the active profile, which it does not follow. Stop it first.';
}

function bootSetting(): PowerSetting {
  const manager = thisComputersManager();
  const on = existsSync(manager.file);
  const owner = readInstalled(manager)?.spec.environment.SUDO_UID;
  if (on && owner !== undefined && Number(owner) !== findOwner().uid) {
    return { on: false, obstacle: 'Another user has the service on this computer.' };
  }
  const isPresent = on || unlessFails(() => (manager.requirePresent(), true));
  return { on, obstacle: isPresent ? null : 'This needs systemd, which is not running here.' };
}

function killSwitchSetting(status: Status, isService: boolean): PowerSetting {
  const chosen = isService
    ? readInstalled(thisComputersManager())?.spec.killSwitch === true
    : !status.running && readNote('kill-switch') !== null;
  const on = status.killSwitch || chosen;
  const hasFirewall = process.platform === 'darwin' || findCommand('nft');
  return { on, obstacle: on || hasFirewall ? null : 'This needs the nftables package.' };
}

export function powerState(status: Status, store: ProfileStore): PowerState {
  const boot = bootSetting();
  const restarting = ({ on, obstacle }: PowerSetting): PowerSetting => ({
    on,
    obstacle: obstacle ?? obstacleToRestart(status, store),
  });
  return {
    boot: boot.on ? boot : restarting(boot),
    killSwitch: restarting(killSwitchSetting(status, boot.on)),
    desktopEntry: desktopEntrySetting(),
    needsPassword: !mayChangeNetwork(),
    lastFailure: status.state === 'stopped' ? readNote('last-failure') : null,
  };
}
