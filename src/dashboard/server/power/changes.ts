// What each of the page's controls comes to, in whatever state it finds the computer.

import { callTunnel, tunnelStatus } from '../../../control/client.ts';
import type { Status } from '../../../control/status.ts';
import { CulvertError } from '../../../errors.ts';
import { writeNote } from '../../../owner/notes.ts';
import { thisComputersManager } from '../../../service/index.ts';
import { readInstalled } from '../../../service/installation.ts';
import { flagsFor } from '../../../service/manager.ts';
import type { Errand } from './errand.ts';
import type { PowerFailure, PowerSetting, PowerState } from './wire.ts';

export interface Scene {
  readonly status: Status;
  readonly state: PowerState;
  run(errand: Errand): Promise<PowerFailure | null>;
}

export type Change = (scene: Scene) => Promise<PowerFailure | null>;

export function requireOpen({ obstacle }: PowerSetting): void {
  if (obstacle) throw new CulvertError('NOT_SUPPORTED', obstacle);
}

function installation({ running, service }: Status, killSwitch: boolean): Errand {
  const capture = readInstalled(thisComputersManager())?.spec.capture;
  return { args: ['service', 'install', ...flagsFor({ killSwitch, capture })], replaces: running && !service };
}

export const start: Change = async ({ status, state, run }) => {
  if (status.running) return null;
  if (status.service) return callTunnel('POST', '/up').then(() => null);
  const failure = await run({ args: ['up', ...flagsFor({ killSwitch: state.killSwitch.on })] });
  // One may have been started elsewhere while the prompt stood.
  return failure && (await tunnelStatus())?.running ? null : failure;
};

export const stop: Change = ({ run }) => run({ args: ['down'] });

export function setBoot(on: boolean): Change {
  return async ({ status, state, run }) => {
    requireOpen(state.boot);
    if (state.boot.on === on) return null;
    return run(on ? installation(status, state.killSwitch.on) : { args: ['service', 'uninstall'] });
  };
}

function errandForKillSwitch({ status, state }: Scene, on: boolean): Errand | null {
  if (state.killSwitch.on === on) return null;
  if (state.boot.on) return installation(status, on);
  if (status.service) {
    throw new CulvertError('NOT_SUPPORTED', 'Culvert did not install this service. Change it where it is started.');
  }
  if (status.running) return { args: ['up', ...flagsFor({ killSwitch: on })], replaces: true };
  return status.killSwitch ? { args: ['down'] } : null;
}

export function setKillSwitch(on: boolean): Change {
  return async (scene) => {
    requireOpen(scene.state.killSwitch);
    const errand = errandForKillSwitch(scene, on);
    const failure = errand && (await scene.run(errand));
    if (!failure) writeNote('kill-switch', on ? 'on' : null);
    return failure;
  };
}
