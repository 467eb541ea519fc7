// Plain JavaScript, because `npm test` reads it before anything is installed.
import { existsSync, mkdirSync, readdirSync, rmSync, writeFileSync } from 'node:fs';
import { delimiter, dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';

/** Each command that test hosts may run, and the Debian package that has it. */
export const LAB_TOOLS = {
  busctl: 'systemd',
  curl: 'curl',
  'dbus-daemon': 'dbus-daemon',
  danted: 'dante-server',
  dig: 'bind9-dnsutils',
  dnsmasq: 'dnsmasq-base',
  ip: 'iproute2',
  microsocks: 'microsocks',
  mount: 'mount',
  nft: 'nftables',
  nsenter: 'util-linux',
  ping: 'iputils-ping',
  resolvectl: 'systemd-resolved',
  openssl: 'openssl',
  squid: 'squid',
  ssh: 'openssh-client',
  sshd: 'openssh-server',
  sysctl: 'procps',
  tc: 'iproute2',
  tinyproxy: 'tinyproxy-bin',
};

/** Commands that few tests need. Those name them with `needsTools`, and the others run without. */
export const OTHER_TOOLS = {
  bindfs: 'bindfs',
  chromium: 'chromium',
  conntrack: 'conntrack',
  'firefox-esr': 'firefox-esr',
  firewalld: 'firewalld',
  'dh_bash-completion': 'bash-completion',
  'desktop-file-validate': 'desktop-file-utils',
  fish: 'fish',
  gio: 'libglib2.0-bin',
  git: 'git',
  'kadmin.local': 'krb5-admin-server',
  kinit: 'krb5-user',
  krb5kdc: 'krb5-kdc',
  mandoc: 'mandoc',
  openvpn: 'openvpn',
  pdbedit: 'samba',
  pkexec: 'pkexec',
  pkttyagent: 'polkitd',
  python3: 'python3',
  setcap: 'libcap2-bin',
  ufw: 'ufw',
  winbindd: 'winbind',
  zsh: 'zsh',
};

/** Where `npm test` unpacks the packages that the machine lacks. */
export const UNPACKED = fileURLToPath(new URL('../../node_modules/.cache/debian/root', import.meta.url));

/** A package's file, wherever the package is. */
export const packaged = (path) => (existsSync(path) ? path : join(UNPACKED, path));

/** Holds a script for each unpacked tool that Culvert runs itself, with an environment that lacks their libraries. */
export const LAUNCHERS = join(UNPACKED, '../launchers');
const RUN_BY_CULVERT = ['busctl', 'ip', 'nft'];

const joinPaths = (paths) => paths.filter(Boolean).join(delimiter);

function unpackedLibraryFolders() {
  return ['usr/lib', 'lib']
    .map((folder) => join(UNPACKED, folder))
    .filter((folder) => existsSync(folder))
    .flatMap((folder) => readdirSync(folder).map((name) => join(folder, name)))
    .filter((folder) => folder.includes('-linux-'));
}

/** An unpacked git looks for its subcommands at the root. */
function unpackedGitSettings() {
  const folder = join(UNPACKED, 'usr/lib/git-core');
  return existsSync(folder) && !existsSync('/usr/lib/git-core/git') ? { GIT_EXEC_PATH: folder } : {};
}

const unpackedCommandFolders = () => ['usr/bin', 'usr/sbin', 'bin', 'sbin'].map((folder) => join(UNPACKED, folder));

export function writeLaunchers() {
  const quoted = (text) => `'${text.replaceAll("'", `'\\''`)}'`;
  const libraries = joinPaths(unpackedLibraryFolders().flatMap((folder) => [folder, join(folder, 'systemd')]));
  rmSync(LAUNCHERS, { recursive: true, force: true });
  mkdirSync(LAUNCHERS, { recursive: true });
  for (const name of RUN_BY_CULVERT) {
    const tool = unpackedCommandFolders()
      .map((folder) => join(folder, name))
      .find((path) => existsSync(path));
    if (!tool) continue;
    const script = `#!/bin/sh\nLD_LIBRARY_PATH=${quoted(libraries)} exec ${quoted(tool)} "$@"\n`;
    writeFileSync(join(LAUNCHERS, name), script, { mode: 0o755 });
  }
}

/** The variables under which both the machine's commands and the unpacked ones are found. */
export function toolEnvironment() {
  const unpacked = [LAUNCHERS, ...unpackedCommandFolders()];
  return {
    PATH: joinPaths([dirname(process.execPath), process.env.PATH, '/usr/sbin', '/sbin', ...unpacked]),
    LD_LIBRARY_PATH: joinPaths([process.env.LD_LIBRARY_PATH, ...unpackedLibraryFolders()]) || undefined,
    ...unpackedGitSettings(),
  };
}

/** The packages of those of `tools` that are neither installed nor unpacked. */
export function missingPackages(tools) {
  const folders = toolEnvironment().PATH.split(delimiter);
  return Object.entries(tools)
    .filter(([command]) => !folders.some((folder) => existsSync(join(folder, command))))
    .map(([, name]) => name);
}

export function whyToolsAreMissing(tools) {
  const missing = missingPackages(tools);
  return missing.length > 0 ? `these Debian packages are missing: ${missing.join(', ')}` : undefined;
}
