import type { Command } from 'commander';
import type { Status } from '../../control/status.ts';
import { statusInForce } from '../../daemon/status-in-force.ts';
import { formatBytes, formatDuration, printable } from '../../monitor/text.ts';

export function describeWarnings({ warnings }: Pick<Status, 'warnings'>): string[] {
  return warnings.map(({ text }) => printable(`Warning: ${text}`));
}

export function describeCounters({ active, failed, total, bytesSent, bytesReceived }: Status): string {
  return `Connections: ${active} active, ${failed} failed, ${total} in all. ${formatBytes(bytesSent)} sent, ${formatBytes(bytesReceived)} received.`;
}

function describe(status: Status): string[] {
  const { state, service, profile, dnsMode, killSwitch, capture, uptimeSeconds } = status;
  const isOthers = status.warnings.some(({ code }) => code === 'other-tunnel');
  if (state === 'stopped') return [isOthers ? 'No tunnel of yours is running.' : 'No tunnel is running.'];
  if (state === 'paused') return ['The service is paused. "culvert up" resumes it.'];
  return [
    `The ${service ? 'service' : 'tunnel'} has been up for ${formatDuration(uptimeSeconds * 1000)}.`,
    `Profile: ${profile ?? (service ? 'none' : 'none (--proxy)')}. DNS: ${dnsMode}. Kill switch: ${killSwitch ? 'on' : 'off'}.`,
    // A service of an earlier release does not say.
    `Capture: by ${capture === 'connections' ? 'connection' : 'routes'}.`,
    describeCounters(status),
    ...(state === 'locked' ? ['It waits for its master password: run "culvert unlock".'] : []),
  ];
}

async function showStatus({ json }: { json?: boolean }): Promise<void> {
  const status = await statusInForce();
  const lines = [...describe(status).map(printable), ...describeWarnings(status)];
  console.log(json ? JSON.stringify(status) : lines.join('\n'));
}

export function registerStatus(program: Command): void {
  program
    .command('status')
    .description('show whether a tunnel is running, and what it has carried')
    .option('--json', 'print one JSON value')
    .action(showStatus);
}
