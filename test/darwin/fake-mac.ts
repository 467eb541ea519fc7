// A Mac made of a folder: fake commands change its files, and the fake libc reads them. The search path holds only
// the fakes and the few text tools that they use, so no real `route`, `ifconfig` or `killall` comes first.
import { spawnSync } from 'node:child_process';
import fs from 'node:fs';
import { tmpdir } from 'node:os';
import { dirname, join } from 'node:path';
import { fileURLToPath } from 'node:url';
import { expect } from 'chai';
import { createDarwinPlatform } from '../../src/daemon/platform/darwin.ts';
import { createFakeLibc } from './fake-libc.ts';

const here = (path) => fileURLToPath(new URL(path, import.meta.url));
/** Set this to try the script under the bash 3.2 of macOS. */
const BASH = process.env.MACOS_BASH ?? '/bin/bash';

export const HOME_ROUTES = [
  '0.0.0.0/0 en5 scoped',
  '0.0.0.0/0 en0',
  '127.0.0.0/8 lo0',
  '192.168.1.0/24 en0',
  '::/0 utun0 scoped',
  '::/0 en0',
];

export const STOCK_RULES = 'scrub-anchor "com.apple/*" all fragment reassemble\nanchor "com.apple/*" all\n';

class FakeMac {
  folder = fs.mkdtempSync(join(tmpdir(), 'culvert-mac-'));
  bin = join(this.folder, 'bin');
  release = 15;
  maxSocketBuffer = 6 << 20;
  routeDumps = 0;
  /** The effective group of this process. */
  group = 0;
  mistakes = [];
  dialled = [];
  sockets = [];
  processes = new Map();
  onPacket = () => {};

  constructor() {
    const head = `#!/bin/bash\nMAC='${this.folder}' NODE='${process.execPath}' FAKES='${here('.')}'\n`;
    const command = (name, body) => this.write(`bin/${name}`, `${head}${body}`, 0o755);
    for (const name of fs.readdirSync(here('commands'))) command(name, fs.readFileSync(here(`commands/${name}`)));
    for (const name of ['dscacheutil', 'killall']) command(name, `echo "${name} $*" >>"$MAC/log"`);
    command('bash', `CULVERT_PF_RECORD=$MAC/record OSTYPE=darwin24 exec '${BASH}' "$@"`);
    for (const name of ['cat', 'dirname', 'mv', 'rm', 'sed']) {
      fs.symlinkSync([`/usr/bin/${name}`, `/bin/${name}`].find(fs.existsSync), join(this.bin, name));
    }
    // Should the script ever take this for Linux, it finds an `ip` that does nothing.
    for (const name of ['ip', 'nft']) command(name, 'exit 1');
    for (const name of ['log', 'pf/tokens', 'pf/states']) this.write(name, '');
    this.write('pf/main', STOCK_RULES);
    this.write('pf/interfaces', 'en0\nlo0\n');
    this.write('dns-server', '192.168.1.1 53\n');
    this.write('interfaces/en0', '\tinet 192.168.1.20 netmask 0xffffff00\n\tinet6 fe80::20%en0 prefixlen 64\n');
    this.write('interfaces/utun0', '\tinet6 fe80::5%utun0 prefixlen 64\n');
    this.setRoutes(HOME_ROUTES);
    this.platform = this.anotherProcess();
  }

  anotherProcess = ({ checkEveryMs = 30_000 } = {}) =>
    createDarwinPlatform(createFakeLibc(this), this.bin, { record: join(this.folder, 'record'), checkEveryMs });
  has = (name) => fs.existsSync(join(this.folder, name));
  read = (name) => fs.readFileSync(join(this.folder, name), 'utf8');
  routeText = () => this.read('routes');
  routes = () => this.routeText().match(/.+/g) ?? [];
  setRoutes = (routes) => this.write('routes', routes.map((route) => `${route}\n`).join(''));
  log = () => this.read('log').match(/.+/g) ?? [];

  write(name, text = '', mode = 0o644) {
    fs.mkdirSync(dirname(join(this.folder, name)), { recursive: true });
    fs.writeFileSync(join(this.folder, name), text, { mode });
  }

  addUtun(state) {
    this.utun = state;
    this.write('interfaces/utun4');
  }

  removeUtun() {
    this.utun.open = false;
    fs.rmSync(join(this.folder, 'interfaces/utun4'));
    this.setRoutes(this.routes().filter((route) => !route.endsWith(' utun4')));
  }

  /** Makes a bundle, and gives the path of an executable in it. */
  install(bundle, identifier, executable) {
    this.write(
      `${bundle}/Contents/Info.plist`,
      `<dict><key>CFBundleIdentifier</key><string>${identifier}</string></dict>`,
    );
    return join(this.folder, bundle, 'Contents/MacOS', executable);
  }

  script(...args) {
    const options = { env: { PATH: this.bin }, encoding: 'utf8' };
    return spawnSync(join(this.bin, 'bash'), [here('../../scripts/route-setup.sh'), ...args], options);
  }
}

/** Hands each test a new Mac, and fails the test if Darwin would have refused one of its calls. */
export function withFakeMac(take) {
  let mac;
  beforeEach(() => take((mac = new FakeMac())));
  afterEach(() => {
    if (mac.has('pf/misuse')) mac.mistakes.push(mac.read('pf/misuse'));
    fs.rmSync(mac.folder, { recursive: true });
    expect(mac.mistakes).to.deep.equal([]);
  });
}
