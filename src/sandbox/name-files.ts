// Makes every lookup of the C library a DNS query to the tunnel. The mounts are seen only inside.

import { existsSync, readFileSync, writeFileSync } from 'node:fs';
import type { Kernel } from '../os/kernel.ts';

const MS_BIND = 0x1000;
const MNT_DETACH = 2;
/** A folder that is sure to exist, covered for a moment, so that no writable one is needed. */
const SCRATCH = '/dev/net';
/** The C library asks nscd ahead of nsswitch.conf. A folder is hidden whole, as a restart makes a new socket. */
const DAEMON_FOLDERS = ['/var/run/nscd', '/run/nscd', '/run/avahi-daemon'];
const RESOLVED_SOCKET = '/run/systemd/resolve/io.systemd.Resolve';

type Mount = (source: string, target: string, type: string | null, flags: number, data: null) => number;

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
  const mountCall = kernel.libc.bind<Mount>('int mount(const char *, const char *, const char *, long, void *)');
  const unmount = kernel.libc.bind<(target: string, flags: number) => number>('int umount2(const char *, int)');
  const mount = (source: string, target: string): void => {
    if (!existsSync(target)) return;
    const isNew = source === 'tmpfs';
    kernel.check(`mount ${target}`, mountCall(source, target, isNew ? source : null, isNew ? 0 : MS_BIND, null));
  };
  const cover = (name: string, edit: (text: string) => string): void => {
    if (!existsSync(`/etc/${name}`)) return;
    writeFileSync(`${SCRATCH}/${name}`, edit(readFileSync(`/etc/${name}`, 'latin1')), 'latin1');
    mount(`${SCRATCH}/${name}`, `/etc/${name}`);
  };

  mount('tmpfs', SCRATCH);
  cover('resolv.conf', (text) => withServer(text, server));
  cover('nsswitch.conf', withPlainHosts);
  kernel.check('umount', unmount(SCRATCH, MNT_DETACH));
  for (const folder of DAEMON_FOLDERS) mount('tmpfs', folder);
  mount('/dev/null', RESOLVED_SOCKET);
}
