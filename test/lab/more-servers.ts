import { readFileSync } from 'node:fs';
import { join } from 'node:path';
import { shellWord } from '../../src/suggestions.ts';
import type { Certificate } from './certificates.ts';
import type { Host } from './host.ts';
import type { Job } from './job.ts';
import { FAR } from './lab.ts';
import { packaged } from './packages.js';
import type { ProxyOptions } from './servers.ts';

/** As root these servers would change user, which a lab made without root cannot do. Files stay within their reach. */
const AS_NOBODY = ['unshare', '--map-user=65534', '--map-group=65534'];

const lines = (settings: string[]) => `${settings.join('\n')}\n`;

/** Runs the command with a mount that only it sees. */
function withMount(mount: string[], command: string[]): string[] {
  const script = `mount -n ${mount.map((word) => `'${word}'`).join(' ')} && exec "$@"`;
  return ['unshare', '--mount', 'sh', '-c', script, 'sh', ...command];
}

function hashPassword(host: Host, password: string): Promise<string> {
  return host.output(['openssl', 'passwd', '-6', '-stdin'], { input: `${password}\n` });
}

/**
 * SOCKS4 (not 4A) and SOCKS5 with UDP ASSOCIATE, on FAR's addresses. A login rules out SOCKS4. Logs lines with
 * `tcp/connect` or `udp/udpassociate`, and addresses as `HOST.PORT`.
 */
export async function startDante(host: Host, { port = 1081, login }: ProxyOptions = {}): Promise<Job> {
  const settings = [
    'logoutput: stderr',
    ...[FAR.v4, FAR.v6].map((address) => `internal: ${address} port = ${port}`),
    ...[FAR.v4, FAR.v6].map((address) => `external: ${address}`),
    'clientmethod: none',
    `socksmethod: ${login ? 'username' : 'none'}`,
    'client pass { from: 0/0 to: 0/0 \n log: error }',
    'socks pass { from: 0/0 to: 0/0 \n command: connect udpassociate udpreply \n log: connect error }',
  ];
  const file = host.writeFile(`dante-${port}.conf`, lines(settings));
  const command = [...AS_NOBODY, 'danted', '-f', file, '-p', `${file}.pid`];
  if (!login) return host.serve(port, command);
  // Dante's users are the system's, so it is shown a list of its own.
  const passwd = ['nobody:x:65534:65534::/:/bin/false', `${login.user}:x:1234:1234::/:/bin/false`];
  const shadow = [`${login.user}:${await hashPassword(host, login.password)}:19000:0:99999:7:::`];
  const showing = (name: string, entries: string[], inner: string[]) =>
    withMount(['--bind', host.writeFile(`dante-${port}.${name}`, lines(entries)), `/etc/${name}`], inner);
  return host.serve(port, showing('passwd', passwd, showing('shadow', shadow, command)));
}

export interface SquidOptions extends ProxyOptions {
  /** Makes the port speak TLS. */
  certificate?: Certificate;
  /** Lines of squid.conf, ahead of the access rules. */
  settings?: string[];
}

/** An HTTP proxy. Logs `METHOD TARGET STATUS USER "USER-AGENT"` when a request, or a tunnel, is over. */
export async function startSquid(host: Host, options: SquidOptions = {}): Promise<Job> {
  const { port = 3128, login, certificate } = options;
  const log = host.writeFile(`squid-${port}.log`, '');
  const settings = [
    certificate ? `https_port ${port} tls-cert=${certificate.cert} tls-key=${certificate.key}` : `http_port ${port}`,
    `mime_table ${packaged('/usr/share/squid/mime.conf')}`,
    `icon_directory ${packaged('/usr/share/squid/icons')}`,
    `error_directory ${packaged('/usr/share/squid-langpack/templates')}`,
    `unlinkd_program ${packaged('/usr/lib/squid/unlinkd')}`,
    `logfile_daemon ${packaged('/usr/lib/squid/log_file_daemon')}`,
    'logformat brief %rm %ru %>Hs %un "%{User-Agent}>h"',
    `access_log stdio:${log} brief`,
    ...['cache_log /dev/null', 'pid_filename none', 'netdb_filename none', 'pinger_enable off', 'cache deny all'],
    ...['visible_hostname squid.test', 'shutdown_lifetime 0 seconds', 'max_filedescriptors 4096'],
    ...(options.settings ?? []),
  ];
  if (login) {
    const users = host.writeFile(`squid-${port}.users`, `${login.user}:${await hashPassword(host, login.password)}\n`);
    settings.push(`auth_param basic program ${packaged('/usr/lib/squid/basic_ncsa_auth')} ${users}`);
    settings.push('acl known proxy_auth REQUIRED', 'http_access deny !known');
  }
  const file = host.writeFile(`squid-${port}.conf`, lines([...settings, 'http_access allow all']));
  // Squid cannot open a socket as its log, which is what a job's output is.
  const script = 'tail -f -s 0.1 --pid=$$ "$1" & exec squid -N -d 1 -f "$2"';
  // A squid that is killed leaves its shared memory behind.
  return host.serve(
    port,
    withMount(['-t', 'tmpfs', 'tmpfs', '/dev/shm'], [...AS_NOBODY, 'sh', '-c', script, 'sh', log, file]),
  );
}

/** Makes keys and settings by which `nobody` can log in. Gives the server's command and the client's. */
async function prepareSsh(host: Host, port: number): Promise<{ sshd: string[]; ssh: string[] }> {
  const key = join(host.folder, `ssh-${port}.key`);
  await host.output(['ssh-keygen', '-q', '-t', 'ed25519', '-N', '', '-f', key]);
  const settings = [`HostKey ${key}`, `AuthorizedKeysFile ${key}.pub`, 'StrictModes no', 'UsePAM no', 'PidFile none'];
  const file = host.writeFile(`sshd-${port}.conf`, lines(settings));
  const known = host.writeFile(`ssh-${port}.known`, `* ${readFileSync(`${key}.pub`, 'utf8')}`);
  const options = [`UserKnownHostsFile=${known}`, 'BatchMode=yes', 'IdentitiesOnly=yes', 'IdentityAgent=none'];
  // The machine's own `nobody` has no shell, and may be locked.
  const passwd = host.writeFile(`sshd-${port}.passwd`, 'nobody:*:65534:65534::/:/bin/sh\n');
  const server = [...AS_NOBODY, packaged('/usr/sbin/sshd'), '-e', '-f', file];
  return {
    sshd: withMount(['--bind', passwd, '/etc/passwd'], server),
    ssh: ['ssh', '-F', '/dev/null', '-i', key, '-l', 'nobody', ...options.flatMap((option) => ['-o', option])],
  };
}

/** Gives the command that logs in, up to the host's name. */
export async function startSshd(host: Host, port = 2222): Promise<string[]> {
  const { sshd, ssh } = await prepareSsh(host, port);
  await host.serve(port, [...sshd, '-D', '-p', port]);
  return [...ssh, '-p', String(port)];
}

/** `ssh -D`: SOCKS4, 4A and 5 without login or UDP. Logs `dynamic request: socks4 host HOST port PORT`. */
export async function startSshSocks(host: Host, { port = 1082 }: Pick<ProxyOptions, 'port'> = {}): Promise<Job> {
  const { sshd, ssh } = await prepareSsh(host, port);
  // The server runs on the client's pipes, so it needs no port and ends with it.
  const server = [...sshd, '-i'].map(shellWord).join(' ');
  return host.serve(port, [
    'env',
    'SHELL=/bin/sh',
    ...ssh,
    '-vv',
    '-N',
    '-D',
    `*:${port}`,
    '-o',
    `ProxyCommand=${server}`,
    'far',
  ]);
}
