import { existsSync, rmSync } from 'node:fs';
import { CulvertError } from '../errors.ts';
import { attempt, DESCRIPTOR_LIMIT, plainText, run, STOP_SECONDS, upArguments } from './manager.ts';
import type { ServiceManager, ServiceSpec, ServiceState } from './manager.ts';

const UNIT = 'culvert.service';
const FILE = `/etc/systemd/system/${UNIT}`;
/** A service that exits because another tunnel is running must not go on to stop that one. */
const IF_KILLED = ['/bin/sh', '-c', '[ "$EXIT_CODE" = exited ] || exec "$@"', 'sh'];

/** systemd.syntax(7): C escapes inside double quotes. `%` starts a specifier everywhere. */
function quoted(text: string): string {
  return `"${plainText(text).replace(/["\\]/g, '\\$&').replaceAll('%', '%%')}"`;
}

/** `$` is expanded in the arguments, but not in the program's path or in Environment=. */
function commandLine([program, ...args]: readonly string[]): string {
  return [program!, ...args.map((argument) => argument.split('$').join('$$'))].map(quoted).join(' ');
}

function render(spec: ServiceSpec): string {
  const variables = Object.entries(spec.environment).map(([name, value]) => quoted(`${name}=${value}`));
  // `down` would lift the kill switch between a crash and the restart. There, the next start cleans up.
  const cleanUp = spec.killSwitch
    ? ''
    : `ExecStopPost=-${commandLine([...IF_KILLED, spec.node, spec.script, 'down'])}\n`;
  return `# Written by "culvert service install", which replaces it. Make changes with "systemctl edit culvert".
[Unit]
Description=Culvert, which sends connections through proxies
After=network.target systemd-resolved.service nss-user-lookup.target
StartLimitIntervalSec=0

[Service]
Type=exec
ExecStart=${commandLine(upArguments(spec))}
${cleanUp}${variables.map((variable) => `Environment=${variable}`).join('\n')}
UnsetEnvironment=NODE_OPTIONS NODE_PATH
Restart=always
RestartSec=2
KillMode=mixed
TimeoutStopSec=${STOP_SECONDS}
LimitNOFILE=${DESCRIPTOR_LIMIT}
SyslogIdentifier=culvert

[Install]
WantedBy=multi-user.target
`;
}

function state(): ServiceState {
  const { stdout } = attempt('systemctl', 'show', '--property=UnitFileState,MainPID', UNIT);
  return {
    enabled: /^UnitFileState=enabled$/m.test(stdout),
    pid: Number(/^MainPID=(\d+)$/m.exec(stdout)?.[1]) || null,
  };
}

export const systemd: ServiceManager = {
  name: 'systemd',
  file: FILE,
  folder: '/opt/culvert-service',
  logCommand: 'journalctl -u culvert',
  render,
  state,
  requirePresent() {
    // The test of sd_booted(3).
    if (existsSync('/run/systemd/system')) return;
    const remedy = 'Have your init system run the command that "culvert service print systemd" shows.';
    throw new CulvertError('NOT_SUPPORTED', `The service needs systemd, which is not running here. ${remedy}`);
  },
  start() {
    run('systemctl', 'daemon-reload');
    run('systemctl', 'enable', UNIT);
    run('systemctl', 'start', UNIT);
  },
  async stop() {
    // Stopping a unit that systemd has not loaded fails.
    if (!attempt('systemctl', 'stop', UNIT).ok && state().pid !== null) run('systemctl', 'stop', UNIT);
  },
  forget() {
    attempt('systemctl', 'disable', UNIT);
    rmSync(FILE, { force: true });
    attempt('systemctl', 'daemon-reload');
    attempt('systemctl', 'reset-failed', UNIT);
  },
};
