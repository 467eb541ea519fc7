// Debian's ufw and firewalld, with the settings that their packages ship.
import { cpSync, existsSync, mkdirSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import type { Host } from './host.ts';
import type { Job } from './job.ts';
import { packaged, UNPACKED } from './packages.js';
import { waitFor } from './wait.ts';

/**
 * Both have their paths built in. So the command is shown /usr, /etc and /var with the unpacked packages laid over them, and
 * over those a folder of the host's, which takes what it writes. It may load no kernel module.
 */
function asIfInstalled(host: Host, command: string[]): string[] {
  const own = join(host.folder, 'installed');
  if (!existsSync(own)) prepare(own);
  const overlays = ['usr', 'etc', 'var'].map((top) => {
    const lower = [join(UNPACKED, top), `/${top}`].filter(existsSync).join(':');
    const writable = `upperdir=${own}/${top},workdir=$(mktemp -d -p ${own})`;
    return `mount -n -t overlay -o "lowerdir=${lower},${writable}" overlay /${top}`;
  });
  return ['unshare', '--mount', 'sh', '-ec', `${overlays.join('\n')}\nexec "$@"`, 'sh', ...command];
}

/** What the packages' own scripts would do. */
function prepare(own: string): void {
  for (const folder of ['usr/sbin', 'etc', 'var/log']) mkdirSync(join(own, folder), { recursive: true });
  symlinkSync('/bin/true', join(own, 'usr/sbin/modprobe'));
  for (const tool of ['iptables', 'ip6tables'].flatMap((name) => [name, `${name}-restore`, `${name}-save`])) {
    symlinkSync('xtables-nft-multi', join(own, 'usr/sbin', tool));
  }
  if (!existsSync(packaged('/usr/share/ufw'))) return;
  cpSync(packaged('/lib/ufw'), join(own, 'usr/lib/ufw'), { recursive: true });
  cpSync(packaged('/usr/share/ufw/iptables'), join(own, 'etc/ufw'), { recursive: true });
  cpSync(packaged('/usr/share/ufw/ufw.conf'), join(own, 'etc/ufw/ufw.conf'));
}

export function ufw(host: Host, ...args: string[]): Promise<string> {
  return host.output(asIfInstalled(host, ['/usr/sbin/ufw', ...args]));
}

const BUS = `<busconfig>
  <listen>unix:path=/run/firewalld-bus</listen>
  <policy context="default"><allow user="*"/><allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/></policy>
</busconfig>`;

/** SIGHUP reloads it. */
export async function startFirewalld(host: Host): Promise<Job> {
  const bus = host.start(['dbus-daemon', '--print-address', '--config-file', host.writeFile('bus.conf', BUS)]);
  const env = { DBUS_SYSTEM_BUS_ADDRESS: await bus.waitForLine('unix:') };
  const job = host.start(asIfInstalled(host, ['/usr/sbin/firewalld', '--nofork', '--nopid']), { env });
  await waitFor(
    async () => (await host.run('nft list table inet firewalld')).stdout.includes('filter_IN_public_allow'),
    {
      timeoutMs: 30_000,
      what: () => `the rules of firewalld, which printed:\n${job.output}`,
    },
  );
  return job;
}
