import { dirname } from 'node:path';
import { DESCRIPTOR_LIMIT, hookArguments, KEEP_KILL_SWITCH, plainText, STOP_SECONDS, upArguments } from './manager.ts';
import type { ServiceSpec } from './manager.ts';

export const TUNNEL_UNIT = 'culvert.service';
export const SWITCH_UNIT = 'culvert-kill-switch.service';
const START_SECONDS = 120;

/** Network mounts would be refused while the switch stands alone. */
const ORDER_WITH_SWITCH = `Wants=${SWITCH_UNIT} remote-fs-pre.target
After=${SWITCH_UNIT}
Before=remote-fs-pre.target
`;

/** systemd.exec(5). ProtectProc would hide the programs, and ProtectHostname would freeze %ComputerName%. */
const CONFINEMENT = `NoNewPrivileges=yes
ProtectSystem=strict
ProtectKernelTunables=yes
ProtectKernelModules=yes
ProtectKernelLogs=yes
ProtectControlGroups=yes
ProtectClock=yes
DevicePolicy=closed
RestrictAddressFamilies=AF_UNIX AF_INET AF_INET6 AF_NETLINK
RestrictNamespaces=yes
RestrictRealtime=yes
RestrictSUIDSGID=yes
LockPersonality=yes
SystemCallArchitectures=native
SystemCallFilter=@system-service pidfd_getfd
SystemCallErrorNumber=EPERM
UMask=0077`;

/** docs/reference/security.md says what each is for. */
const TUNNEL_CAPABILITIES = [
  'NET_ADMIN',
  'NET_RAW',
  'DAC_READ_SEARCH',
  'SYS_PTRACE',
  'SETUID',
  'SETGID',
  'KILL',
  'CHOWN',
];
const SWITCH_CAPABILITIES = ['NET_ADMIN', 'SYS_PTRACE', 'KILL'];

/** systemd.syntax(7): C escapes inside double quotes. `%` starts a specifier everywhere. */
function quoted(text: string): string {
  return `"${plainText(text).replace(/["\\]/g, '\\$&').replaceAll('%', '%%')}"`;
}

/** `$` is expanded in the arguments, but not in the program's path or in Environment=. */
function commandLine([program, ...args]: readonly string[]): string {
  return [program!, ...args.map((argument) => argument.split('$').join('$$'))].map(quoted).join(' ');
}

function hook(spec: ServiceSpec, name: 'after-tunnel' | 'start-switch' | 'stop-switch'): string {
  return commandLine([
    ...hookArguments(spec, name),
    ...(name === 'start-switch' ? [] : [spec.node, spec.script, 'down']),
  ]);
}

function header(unit: string): string {
  return `# Written by "culvert service install", which replaces it. Make changes with "systemctl edit ${unit}".`;
}

function sharedSettings(variables: Readonly<Record<string, string>>, capabilities: readonly string[]): string {
  const lines = Object.entries(variables).map(([name, value]) => `Environment=${quoted(`${name}=${value}`)}`);
  return `${lines.join('\n')}
UnsetEnvironment=NODE_OPTIONS NODE_PATH
SyslogIdentifier=culvert
CapabilityBoundingSet=${capabilities.map((name) => `CAP_${name}`).join(' ')}
${CONFINEMENT}`;
}

/** Homes in the usual places stay writable anyway. Naming one would make the start wait for its mount. */
function writablePaths({ writable = [] }: ServiceSpec): string {
  const unusual = writable.filter((path) => !/^\/(home|root)(\/|$)/.test(path));
  return ['/tmp', '/proc/sys/net', ...unusual.map((path) => quoted(`-${path}`))].join(' ');
}

export function renderTunnelUnit(spec: ServiceSpec): string {
  const variables = { ...spec.environment, ...(spec.killSwitch && { [KEEP_KILL_SWITCH]: '1' }) };
  return `${header('culvert')}
[Unit]
Description=Culvert, which sends connections through proxies
After=network.target systemd-resolved.service nss-user-lookup.target
${spec.killSwitch ? ORDER_WITH_SWITCH : ''}StartLimitIntervalSec=0

[Service]
Type=notify
ExecStart=${commandLine(upArguments(spec))}
ExecStopPost=-${hook(spec, 'after-tunnel')}
Restart=always
RestartSec=2
KillMode=mixed
TimeoutStartSec=${START_SECONDS}
TimeoutStopSec=${STOP_SECONDS}
LimitNOFILE=${DESCRIPTOR_LIMIT}
RuntimeDirectory=culvert
RuntimeDirectoryPreserve=yes
StateDirectory=culvert
StateDirectoryMode=0700
${sharedSettings(variables, TUNNEL_CAPABILITIES)}
DeviceAllow=/dev/net/tun rw
ReadWritePaths=${writablePaths(spec)}

[Install]
WantedBy=multi-user.target
`;
}

/**
 * Few network managers honour network-pre.target, so it comes before basic.target too. Coming before nftables.service,
 * it stops after it, and so outlasts the flush at shutdown.
 */
export function renderSwitchUnit(spec: ServiceSpec): string {
  return `${header('culvert-kill-switch')}
[Unit]
Description=Culvert's kill switch
DefaultDependencies=no
RequiresMountsFor=${quoted(dirname(spec.script))}
Wants=network-pre.target
Before=sysinit.target basic.target network-pre.target nftables.service shutdown.target
Conflicts=shutdown.target
StopWhenUnneeded=yes
StartLimitIntervalSec=0

[Service]
Type=forking
RemainAfterExit=yes
ExecStart=${hook(spec, 'start-switch')}
ExecStop=${hook(spec, 'stop-switch')}
Restart=on-failure
KillSignal=SIGKILL
RestartSec=2
TimeoutStopSec=${STOP_SECONDS}
OOMScoreAdjust=-900
RuntimeDirectory=culvert-kill-switch
${sharedSettings({ PATH: spec.environment.PATH!, TMPDIR: '/run/culvert-kill-switch' }, SWITCH_CAPABILITIES)}
ProtectHome=yes
`;
}
