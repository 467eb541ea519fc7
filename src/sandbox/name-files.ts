// Makes every lookup of the C library a DNS query to the tunnel. The mounts are seen only inside.

import type { Kernel } from '../os/kernel.ts';
import { cover, hide } from './mounts.ts';

/** The C library asks nscd ahead of nsswitch.conf. A folder is hidden whole, as a restart makes a new socket. */
const DAEMON_FOLDERS = ['/var/run/nscd', '/run/nscd', '/run/avahi-daemon'];
const RESOLVED_SOCKET = '/run/systemd/resolve/io.systemd.Resolve';

function withServer(resolvConf: string, server: string): string {
  return `nameserver ${server}\n${resolvConf.replace(/^nameserver\b.*\n?/gm, '')}`;
}

/** The other sources, such as resolve, mdns and wins, ask daemons outside. */
function withPlainHosts(nsswitch: string): string {
  return nsswitch.replace(
    /^[ \t]*hosts[ \t]*:.*/gm,
    (line) => `hosts: files ${line.includes('myhostname') ? 'myhostname ' : ''}dns`,
  );
}

export function redirectLookups(kernel: Kernel, server: string): void {
  cover(
    kernel,
    new Map([
      ['/etc/resolv.conf', (text) => withServer(text, server)],
      ['/etc/nsswitch.conf', withPlainHosts],
    ]),
  );
  for (const path of [...DAEMON_FOLDERS, RESOLVED_SOCKET]) hide(kernel, path);
}
