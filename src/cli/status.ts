import { tunnelStatus } from '../control/client.ts';
import type { Status } from '../control/session.ts';
import { formatDuration, printable } from '../monitor/text.ts';

const STOPPED: Status = {
  running: false,
  state: 'stopped',
  service: false,
  pid: null,
  profile: null,
  dnsMode: null,
  killSwitch: false,
  uptimeSeconds: 0,
};

function describe({ state, service, profile, dnsMode, killSwitch, uptimeSeconds }: Status): string[] {
  if (state === 'stopped') return ['No tunnel is running.'];
  if (state === 'paused') return ['The service is paused. "culvert up" resumes it.'];
  return [
    `The ${service ? 'service' : 'tunnel'} has been up for ${formatDuration(uptimeSeconds * 1000)}.`,
    `Profile: ${profile ?? 'none (--proxy)'}. DNS: ${dnsMode}. Kill switch: ${killSwitch ? 'on' : 'off'}.`,
    ...(state === 'locked' ? ['It waits for its master password: run "culvert unlock".'] : []),
  ];
}

export async function showStatus({ json }: { json?: boolean }): Promise<void> {
  const status = (await tunnelStatus()) ?? STOPPED;
  console.log(json ? JSON.stringify(status) : describe(status).map(printable).join('\n'));
}
