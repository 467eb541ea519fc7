// What stands behind a squid that really checks Digest, NTLMv2 and Kerberos logins.
import { existsSync, mkdirSync, readdirSync, readFileSync } from 'node:fs';
import { join } from 'node:path';
import type { Host } from './host.ts';
import { FAR } from './lab.ts';
import { packaged, toolEnvironment, UNPACKED } from './packages.js';
import { waitFor } from './wait.ts';

export const OFFICE_PASSWORD = 'sésame-42';
export const NTLM_TOOLS = ['winbindd', 'pdbedit'] as const;
export const KERBEROS_TOOLS = ['krb5kdc', 'kadmin.local', 'kinit'] as const;
/** Follows the lines of one or more schemes. */
export const LOGIN_REQUIRED = ['acl known proxy_auth REQUIRED', 'http_access deny !known'];

const lines = (settings: string[]) => `${settings.join('\n')}\n`;

/** Folders of libraries that an unpacked package would look for at the root. */
function unpackedLibraries(name: string): string[] {
  const root = join(UNPACKED, 'usr/lib');
  const folders = existsSync(root) ? readdirSync(root).map((platform) => join(root, platform, name)) : [];
  return folders.filter((folder) => folder.includes('-linux-') && existsSync(folder));
}

/** Gives squid's lines for the user ann. */
export function digestSettings(host: Host): string[] {
  const users = host.writeFile('digest.users', `ann:${OFFICE_PASSWORD}\n`);
  return [
    `auth_param digest program ${packaged('/usr/lib/squid/digest_file_auth')} ${users}`,
    'auth_param digest realm lab',
  ];
}

export interface Domain {
  /** Squid's lines for NTLM, and for a Negotiate that takes NTLM's messages. */
  settings: { ntlm: string[]; negotiate: string[] };
  setPassword(password: string): Promise<unknown>;
  /** How many wrong passwords the domain has been sent. */
  failures(): number;
}

/** Samba's winbindd, with the user `LAB\nobody`, taking NTLMv2 alone. */
export async function startDomain(host: Host): Promise<Domain> {
  const folder = join(host.folder, 'samba');
  const places = [
    'private dir',
    'lock directory',
    'state directory',
    'cache directory',
    'pid directory',
    'ncalrpc dir',
  ];
  for (const place of places) mkdirSync(join(folder, place.split(' ')[0]!), { recursive: true, mode: 0o755 });
  const file = host.writeFile(
    'samba/smb.conf',
    lines([
      ...['[global]', 'netbios name = LAB', 'server role = standalone server', 'ntlm auth = ntlmv2-only'],
      ...places.map((place) => `${place} = ${join(folder, place.split(' ')[0]!)}`),
      ...['log level = 0 auth_audit:2', 'max log size = 0', `log file = ${folder}/log`],
    ]),
  );
  const libraries = [toolEnvironment().LD_LIBRARY_PATH, ...unpackedLibraries('samba')].filter(Boolean).join(':');
  const env = { LD_LIBRARY_PATH: libraries };
  const setPassword = (password: string) =>
    host.output(['pdbedit', '-s', file, '-a', '-t', '-u', 'nobody'], { env, input: `${password}\n${password}\n` });
  await setPassword(OFFICE_PASSWORD);
  await host.output('mkdir -p /run/samba');
  const job = host.start(['winbindd', '-F', '--no-process-group', '--debug-stdout', '-s', file], { env });
  await waitFor(async () => (await host.run('test -S /run/samba/winbindd/pipe')).status === 0, {
    what: () => `winbindd, which printed:\n${job.output}`,
  });
  // It trusts only a socket of root's, and squid sees root as another user.
  const helper = `/usr/bin/env LD_LIBRARY_PATH=${libraries} unshare --map-root-user ${packaged('/usr/bin/ntlm_auth')} --configfile=${file}`;
  return {
    settings: {
      ntlm: [`auth_param ntlm program ${helper} --helper-protocol=squid-2.5-ntlmssp`, 'auth_param ntlm children 4'],
      negotiate: [`auth_param negotiate program ${helper} --helper-protocol=gss-spnego`],
    },
    setPassword,
    failures: () => job.output.match(/Auth: \[winbind,PASSDB.*NT_STATUS_WRONG_PASSWORD/g)?.length ?? 0,
  };
}

export interface Realm {
  /** Squid's lines, for a proxy that is reached as proxy.test. */
  settings: string[];
  /** For a client. It finds the KDC by the records in `dnsOptions`. */
  env: { KRB5_CONFIG: string; KRB5CCNAME: string };
  /** For dnsmasq. */
  dnsOptions: string[];
  /** Gives ann a new ticket, from the KDC's own host. */
  kinit(...options: string[]): Promise<unknown>;
  /** How many tickets for the proxy have been issued. */
  issued(): number;
}

/** MIT's KDC, for LAB.TEST. */
export async function startRealm(host: Host): Promise<Realm> {
  const at = (name: string) => join(host.folder, name);
  const defaults = ['[libdefaults]', 'default_realm = LAB.TEST', 'dns_canonicalize_hostname = false', 'rdns = false'];
  const database = [`database_name = ${at('principal')}`, `key_stash_file = ${at('stash')}`];
  const own = lines([
    ...[...defaults, '[realms]', 'LAB.TEST = {', `kdc = ${FAR.v4}`, ...database, '}'],
    ...['[dbmodules]', ...unpackedLibraries('krb5/plugins/kdb').map((folder) => `db_module_dir = ${folder}`)],
    ...['[logging]', `kdc = FILE:${at('kdc.log')}`],
  ]);
  const file = host.writeFile('kdc.conf', own);
  const KRB5CCNAME = `FILE:${at('tickets')}`;
  const env = { KRB5_CONFIG: file, KRB5_KDC_PROFILE: file, KRB5CCNAME };
  await host.output(['kdb5_util', 'create', '-s', '-P', 'master'], { env });
  const service = 'HTTP/proxy.test';
  const input = lines([
    'addprinc -pw secret ann',
    `addprinc -randkey ${service}`,
    `ktadd -k ${at('keytab')} ${service}`,
  ]);
  await host.output(['kadmin.local'], { env, input });
  await host.serve(88, ['krb5kdc', '-n'], { env });
  const helper = `${packaged('/usr/lib/squid/negotiate_kerberos_auth')} -k ${at('keytab')} -s ${service}@LAB.TEST`;
  return {
    settings: [`auth_param negotiate program /usr/bin/env KRB5_CONFIG=${file} KRB5RCACHEDIR=${host.folder} ${helper}`],
    env: { KRB5_CONFIG: host.writeFile('krb5.conf', lines(defaults)), KRB5CCNAME },
    dnsOptions: [
      `--host-record=kdc.test,${FAR.v4}`,
      ...['udp', 'tcp'].map((by) => `--srv-host=_kerberos._${by}.lab.test,kdc.test,88`),
    ],
    kinit: (...options) => host.output(['kinit', ...options, 'ann'], { env, input: 'secret\n' }),
    issued: () => readFileSync(at('kdc.log'), 'utf8').match(/TGS_REQ.*ISSUE.*for HTTP\//g)?.length ?? 0,
  };
}
