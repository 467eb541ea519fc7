import type { Command } from 'commander';
import { tunnelStatus } from '../../control/client.ts';
import type { Status } from '../../control/status.ts';
import { formatBytes, formatDuration, printable } from '../../monitor/text.ts';

const STOPPED: Status = {
  running: false,
  state: 'stopped',
  service: false,
  pid: null,
  profile: null,
  profilePath: null,
  dnsMode: null,
  killSwitch: false,
  capture: null,
  uptimeSeconds: 0,
  active: 0,
  failed: 0,
  total: 0,
  bytesSent: 0,
  bytesReceived: 0,
};

export function describeCounters({ active, failed, total, bytesSent, bytesReceived }: Status): string {
  return `Connections: ${active} active, ${failed} failed, ${total} in all. ${formatBytes(bytesSent)} sent, ${formatBytes(bytesReceived)} received.`;
}

function describe(status: Status): string[] {
  const { state, service, profile, dnsMode, killSwitch, capture, uptimeSeconds } = status;
  if (state === 'stopped') return ['No tunnel is running.'];
  if (state === 'paused') return ['The service is paused. "culvert up" resumes it.'];
  return [
    `The ${service ? 'service' : 'tunnel'} has been up for ${formatDuration(uptimeSeconds * 1000)}.`,
    `Profile: ${profile ?? 'none (--proxy)'}. DNS: ${dnsMode}. Kill switch: ${killSwitch ? 'on' : 'off'}.`,
    // A service of an earlier release does not say.
    `Capture: by ${capture === 'connections' ? 'connection' : 'routes'}.`,
    describeCounters(status),
    ...(state === 'locked' ? ['It waits for its master password: run "culvert unlock".'] : []),
  ];
}

async function showStatus({ json }: { json?: boolean }): Promise<void> {
  const status = (await tunnelStatus()) ?? STOPPED;
  console.log(json ? JSON.stringify(status) : describe(status).map(printable).join('\n'));
}

export function registerStatus(program: Command): void {
  program
    .command('status')
    .description('show whether a tunnel is running, and what it has carried')
    .option('--json', 'print one JSON value')
    .action(showStatus);
}
