import { existsSync } from 'node:fs';
import { delimiter, join } from 'node:path';
import { FAR, waitFor, type Host, type Job } from '../lab/index.ts';
import { toolEnvironment, UNPACKED } from '../lab/packages.js';

export const STUB = '127.0.0.53';

const BUS_SETTINGS = `<busconfig>
  <listen>unix:path=/run/dbus/system_bus_socket</listen>
  <auth>EXTERNAL</auth>
  <policy context="default">
    <allow user="*"/><allow own="*"/><allow send_destination="*"/><allow receive_sender="*"/>
  </policy>
</busconfig>`;

const UNPACKED_RESOLVED = join(UNPACKED, 'lib/systemd/systemd-resolved');
const RESOLVED = [UNPACKED_RESOLVED, join(UNPACKED, 'usr/lib/systemd/systemd-resolved')].find(existsSync);

/** systemd keeps its own library in a folder below the usual one. */
function systemdEnvironment() {
  const folders = toolEnvironment().LD_LIBRARY_PATH?.split(delimiter) ?? [];
  return { LD_LIBRARY_PATH: folders.flatMap((folder) => [folder, join(folder, 'systemd')]).join(delimiter) };
}

export function resolvectl(host: Host, ...args: string[]): Promise<string> {
  return host.output(['resolvectl', ...args], { env: systemdEnvironment() });
}

/** A system bus in the host's private /run. */
export async function startBus(host: Host): Promise<Job> {
  await host.output('mkdir -p /run/dbus');
  const bus = host.start([
    'dbus-daemon',
    '--nofork',
    '--print-address',
    '--config-file',
    host.writeFile('bus.conf', BUS_SETTINGS),
  ]);
  await bus.waitForLine('unix:');
  return bus;
}

/** systemd-resolved as the host's resolver, with `far` as the server of eth0, as DHCP would set it. */
export async function startResolved(host: Host): Promise<Job> {
  // Its account is root under another name, since a test host may have no other user. Only the daemon sees the file.
  const accounts = host.writeFile('passwd', 'root:x:0:0::/:/bin/sh\nsystemd-resolve:x:0:0::/:/bin/sh\n');
  const script = 'mkdir -p /run/systemd && mount -n --bind "$0" /etc/passwd && exec "$1"';
  host.writeFile('resolv.conf', `nameserver ${STUB}\n`);
  const command = ['unshare', '--mount', 'sh', '-c', script, accounts, RESOLVED ?? '/lib/systemd/systemd-resolved'];
  const daemon = await host.serve(53, command, {
    env: { ...systemdEnvironment(), SYSTEMD_LOG_TARGET: 'console', SYSTEMD_LOG_LEVEL: 'debug' },
  });
  await waitFor(() =>
    resolvectl(host, 'dns', 'eth0', FAR.v4).then(
      () => true,
      () => false,
    ),
  );
  return daemon;
}

/** dnsmasq as the host's resolver, forwarding to `far` and listing its server in no file. Under root it runs as nobody. */
export function startDnsmasqStub(host: Host): Promise<Job> {
  host.writeFile('resolv.conf', `nameserver ${STUB}\n`);
  const account = process.getuid!() === 0 ? ['--keep-in-foreground', '--user=nobody', '--pid-file='] : ['--no-daemon'];
  return host.serve(53, [
    ...[
      'dnsmasq',
      ...account,
      '--conf-file=/dev/null',
      '--no-resolv',
      '--no-hosts',
      '--log-facility=-',
      '--log-queries',
    ],
    ...['--bind-interfaces', `--listen-address=${STUB}`, `--server=${FAR.v4}`],
  ]);
}
