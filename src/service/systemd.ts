import { existsSync, rmSync } from 'node:fs';
import { SERVICE_FOLDER, SERVICE_LAST_OUTPUT } from '../control/socket-path.ts';
import { CulvertError } from '../errors.ts';
import { attempt, KEEP_KILL_SWITCH, run } from './manager.ts';
import type { ServiceManager, ServiceState } from './manager.ts';
import { renderSwitchUnit, renderTunnelUnit, SWITCH_UNIT, TUNNEL_UNIT as UNIT } from './systemd-units.ts';

const FILE = `/etc/systemd/system/${UNIT}`;
const SWITCH_FILE = `/etc/systemd/system/${SWITCH_UNIT}`;
const STATE_FOLDER = '/var/lib/culvert';

function state(): ServiceState {
  const { stdout } = attempt(
    'systemctl',
    'show',
    '--property=UnitFileState,MainPID,ActiveState,NRestarts,SubState',
    UNIT,
  );
  const isRestarting = /^ActiveState=(de)?activating$/m.test(stdout) && /^NRestarts=[1-9]/m.test(stdout);
  return {
    enabled: /^UnitFileState=enabled$/m.test(stdout),
    pid: Number(/^MainPID=(\d+)$/m.exec(stdout)?.[1]) || null,
    isFailing: isRestarting || /^(ActiveState=failed|SubState=auto-restart)/m.test(stdout),
  };
}

function load(): void {
  run('systemctl', 'daemon-reload');
  run('systemctl', 'enable', UNIT);
}

function takeOver(running: string): void {
  load();
  // The first release lifts the switch on any signal that it can catch.
  if (!running.includes(KEEP_KILL_SWITCH)) attempt('systemctl', 'kill', '--signal=SIGKILL', UNIT);
  run('systemctl', 'restart', UNIT);
  if (!existsSync(SWITCH_FILE)) attempt('systemctl', 'stop', SWITCH_UNIT);
}

export const systemd: ServiceManager = {
  name: 'systemd',
  file: FILE,
  folder: '/opt/culvert-service',
  logCommand: 'journalctl -u culvert',
  stopCommand: 'sudo systemctl stop culvert',
  outputFile: SERVICE_LAST_OUTPUT,
  render: renderTunnelUnit,
  killSwitch: { file: SWITCH_FILE, render: renderSwitchUnit, takeOver },
  state,
  requirePresent() {
    // The test of sd_booted(3).
    if (existsSync('/run/systemd/system')) return;
    const remedy = 'Have your init system run the command that "culvert service print systemd" shows.';
    throw new CulvertError('NOT_SUPPORTED', `The service needs systemd, which is not running here. ${remedy}`);
  },
  start() {
    load();
    run('systemctl', 'start', UNIT);
  },
  async stop() {
    // Stopping a unit that systemd has not loaded fails.
    if (!attempt('systemctl', 'stop', UNIT).ok && state().pid !== null) run('systemctl', 'stop', UNIT);
    if (existsSync(SWITCH_FILE)) attempt('systemctl', 'stop', SWITCH_UNIT);
  },
  forget() {
    attempt('systemctl', 'disable', UNIT);
    for (const path of [FILE, SWITCH_FILE, SERVICE_FOLDER, STATE_FOLDER])
      rmSync(path, { recursive: true, force: true });
    attempt('systemctl', 'daemon-reload');
    attempt('systemctl', 'reset-failed', UNIT, SWITCH_UNIT);
  },
};
