// Builds the guest's disk: Debian, this Node, this Culvert and the first release.
import { execFileSync } from 'node:child_process';
import { createHash } from 'node:crypto';
import { cpSync, existsSync, mkdirSync, readdirSync, renameSync, rmSync } from 'node:fs';
import { join } from 'node:path';
import { fileURLToPath } from 'node:url';

const RELEASE = '9a1c43f';
const PROJECT = fileURLToPath(new URL('../..', import.meta.url));
export const CACHE = join(PROJECT, 'node_modules/.cache/vm');
// prettier-ignore
const PACKAGES = [
  'linux-image-cloud-amd64', 'systemd', 'systemd-sysv', 'udev', 'dbus', 'libpam-systemd', 'sudo', 'procps', 'netbase',
  'systemd-resolved', 'libnss-resolve', 'network-manager', 'nftables', 'iproute2', 'libstdc++6',
  'curl', 'git', 'openssh-client', 'openssh-server', 'python3', 'microsocks', 'dante-server', 'dnsmasq-base',
  'squid', 'krb5-kdc', 'krb5-admin-server', 'krb5-user', 'sssd-kcm',
];

const run = (file, args, options) => execFileSync(file, args, { stdio: ['ignore', 'pipe', 'pipe'], ...options });
const shell = (script, ...args) => run('sh', ['-ec', script, 'sh', ...args]);

function cached(name, make) {
  const path = join(CACHE, name);
  if (existsSync(path)) return path;
  console.log(`Making ${name}, once.`);
  rmSync(`${path}.draft`, { recursive: true, force: true });
  mkdirSync(`${path}.draft`, { recursive: true });
  make(`${path}.draft`);
  renameSync(`${path}.draft`, path);
  return path;
}

/** From this computer's own apt sources. mmdebstrap lets no daemon start meanwhile. */
function makeDebian(root) {
  const lists = readdirSync('/etc/apt/sources.list.d').map((name) => `/etc/apt/sources.list.d/${name}`);
  const sources = [...lists, '/etc/apt/sources.list'].filter(existsSync);
  const suite = shell('. /etc/os-release; printf %s "$VERSION_CODENAME"').toString();
  const slim = ['doc', 'man', 'locale'].map((folder) => `--dpkgopt=path-exclude=/usr/share/${folder}/*`);
  const options = ['--mode=root', '--variant=apt', '--skip=chroot/mount', `--include=${PACKAGES}`, ...slim];
  run('mmdebstrap', [...options, suite, root, ...sources]);
}

/** Packs the project in `folder`, and installs that under `prefix` as a user would. */
function installPacked(folder, prefix) {
  const output = run('npm', ['pack', '--ignore-scripts', '--pack-destination', CACHE], { cwd: folder }).toString();
  const tarball = join(CACHE, output.trim().split('\n').at(-1));
  run('npm', ['install', '--global', '--ignore-scripts', '--prefix', prefix, tarball]);
  rmSync(tarball);
}

function makeRelease(prefix) {
  const source = join(prefix, 'source');
  shell('mkdir "$3"; git -C "$1" archive "$2" | tar -xC "$3"', PROJECT, RELEASE, source);
  shell('cd "$1"; npm ci --ignore-scripts; npm run build', source);
  installPacked(source, prefix);
  rmSync(source, { recursive: true });
}

/** The release writes the profile, as it did for those who upgrade. */
function writeProfile(root, release) {
  const env = { PATH: process.env.PATH, HOME: join(root, 'home/ann') };
  const culvert = (...args) => run(join(release, 'bin/culvert'), args, { env });
  culvert('proxy', 'add', 'socks5://192.0.2.1:1080', '--default');
  culvert('proxy', 'add', 'socks5://192.0.2.1:1081', '--label', 'Dante', '--no-default');
  culvert('set', 'dns', 'proxy');
  culvert('rule', 'add', 'Blocked', '--hosts', 'blocked.example', '--action', 'block');
  culvert('rule', 'add', 'Host', '--hosts', 'direct.example; 203.0.113.20; 2001:db8:2::20', '--action', 'direct');
  culvert('rule', 'add', 'Program', '--apps', 'direct-curl', '--action', 'direct');
  culvert('rule', 'add', 'Port', '--hosts', '203.0.113.30', '--ports', '7', '--action', 'proxy:Dante');
}

const CONFIGURE = `
useradd --create-home --shell /bin/bash --password '*' ann 2>/dev/null
chown -R ann: /home/ann
cp /usr/bin/curl /usr/local/bin/direct-curl
ln -s /usr/local/release/bin/culvert /usr/local/bin/released-culvert
ln -sf /run/systemd/resolve/stub-resolv.conf /etc/resolv.conf
rm -rf /etc/apt/sources.list /etc/apt/sources.list.d/*
systemctl --quiet enable world agent nftables
systemctl --quiet mask danted squid krb5-kdc krb5-admin-server sssd apt-daily.timer apt-daily-upgrade.timer e2scrub_reap getty@tty1 serial-getty@ttyS0
`;

/** Leaves disk.img, vmlinuz and initrd in `folder`. */
export function buildImage(folder) {
  const debian = cached(
    `debian-${createHash('sha256').update(String(PACKAGES)).digest('hex').slice(0, 8)}`,
    makeDebian,
  );
  const release = cached(`release-${RELEASE}`, makeRelease);
  const root = join(folder, 'root');
  shell('cp -a "$1" "$2"; cp -a "$3" "$2/usr/local/release"', debian, root, release);
  cpSync(new URL('guest', import.meta.url), root, { recursive: true });
  cpSync(process.execPath, join(root, 'usr/bin/node'));
  run(process.execPath, ['scripts/build.js'], { cwd: PROJECT });
  installPacked(PROJECT, join(root, 'usr'));
  writeProfile(root, release);
  run('chroot', [root, 'sh', '-ec', CONFIGURE]);
  shell('cd "$1"; cp root/boot/vmlinuz-* vmlinuz; cp root/boot/initrd.img-* initrd', folder);
  run('mke2fs', ['-q', '-t', 'ext4', '-d', root, join(folder, 'disk.img'), '3G']);
  rmSync(root, { recursive: true });
}
