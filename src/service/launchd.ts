import { existsSync, rmSync, writeFileSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { SERVICE_FOLDER, SERVICE_SOCKET } from '../control/socket-path.ts';
import { CulvertError } from '../errors.ts';
import { attempt, generationsOf, hookArguments, KEEP_KILL_SWITCH, OUTPUT_FILE, plainText } from './manager.ts';
import { run, STOP_SECONDS, upArguments } from './manager.ts';
import type { ServiceManager, ServiceSpec, ServiceState } from './manager.ts';

const LABEL = 'culvert-tun';
const TARGET = `system/${LABEL}`;
const STOP_COMMAND = `sudo launchctl bootout ${TARGET}`;
const FILE = `/Library/LaunchDaemons/${LABEL}.plist`;
const LOG = '/var/log/culvert.log';
/** Homebrew's OpenSSL would read settings that a user can change, and those can name code to load. */
const ENVIRONMENT = { OPENSSL_CONF: '/dev/null', OPENSSL_MODULES: '/var/empty', OPENSSL_ENGINES: '/var/empty' };
const STATE_FOLDER = '/var/db/culvert';
const POLL_MS = 100;

function string(text: string): string {
  return `<string>${plainText(text).replace(/[&<>]/g, (character) => `&#${character.charCodeAt(0)};`)}</string>`;
}

/** launchd has no order of jobs, so the one job raises the switch before Node. A stop leaves it, as a shutdown looks the same. */
function programArguments(spec: ServiceSpec): string[] {
  return [...(spec.killSwitch ? hookArguments(spec, 'switch-first') : []), ...upArguments(spec)];
}

// NumberOfFiles is left out: in a daemon it also sets the whole system's limits. Node raises its own limit at start.
function render(spec: ServiceSpec): string {
  const environment = {
    ...spec.environment,
    STATE_DIRECTORY: STATE_FOLDER,
    [OUTPUT_FILE]: LOG,
    ...(spec.killSwitch && { [KEEP_KILL_SWITCH]: '1' }),
  };
  const variables = Object.entries(environment).map(([name, value]) => `<key>${name}</key>${string(value)}`);
  return `<?xml version="1.0" encoding="UTF-8"?>
<!DOCTYPE plist PUBLIC "-//Apple//DTD PLIST 1.0//EN" "http://www.apple.com/DTDs/PropertyList-1.0.dtd">
<plist version="1.0">
<dict>
  <key>Label</key>${string(LABEL)}
  <key>ProgramArguments</key>
  <array>
    ${programArguments(spec).map(string).join('\n    ')}
  </array>
  <key>EnvironmentVariables</key>
  <dict>
    ${variables.join('\n    ')}
  </dict>
  <key>RunAtLoad</key><true/>
  <key>KeepAlive</key><true/>
  <key>ProcessType</key>${string('Interactive')}
  <key>ExitTimeOut</key><integer>${STOP_SECONDS}</integer>
  <key>StandardOutPath</key>${string(LOG)}
  <key>StandardErrorPath</key>${string(LOG)}
</dict>
</plist>
`;
}

function state(): ServiceState {
  const { ok, stdout } = attempt('launchctl', 'print', TARGET);
  const pid = Number(/^\s*pid = (\d+)$/m.exec(stdout)?.[1]) || null;
  return { enabled: ok && existsSync(FILE), pid, isFailing: ok && pid === null };
}

export const launchd: ServiceManager = {
  name: 'launchd',
  file: FILE,
  folder: '/Library/PrivilegedHelperTools/culvert-service',
  logCommand: `sudo tail ${LOG}`,
  stopCommand: STOP_COMMAND,
  outputFile: LOG,
  environment: ENVIRONMENT,
  render,
  state,
  requirePresent() {},
  start() {
    // The output names hosts, and launchd would create the file readable by all.
    writeFileSync(LOG, '', { flag: 'a', mode: 0o600 });
    // A killed run leaves it.
    rmSync(SERVICE_SOCKET, { force: true });
    run('launchctl', 'enable', TARGET);
    run('launchctl', 'bootstrap', 'system', FILE);
  },
  isStarting: () => !existsSync(SERVICE_SOCKET),
  async stop() {
    const { complaint } = attempt('launchctl', 'bootout', TARGET);
    // bootout can return early, and a bootstrap fails until the old job is gone.
    const deadline = performance.now() + (STOP_SECONDS + 5) * 1000;
    while (attempt('launchctl', 'print', TARGET).ok) {
      if (performance.now() > deadline) {
        const message = `The service did not stop (${complaint}). Run "${STOP_COMMAND}".`;
        throw new CulvertError('TIMED_OUT', message);
      }
      await sleep(POLL_MS);
    }
  },
  forget() {
    for (const path of [FILE, ...generationsOf(LOG), STATE_FOLDER, SERVICE_FOLDER])
      rmSync(path, { recursive: true, force: true });
  },
};
