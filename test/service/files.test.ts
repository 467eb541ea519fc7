import { spawnSync } from 'node:child_process';
import { mkdirSync, mkdtempSync, realpathSync, rmSync, symlinkSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { expect } from 'chai';
import { CULVERT } from '../lab/index.ts';
import { needsTools } from '../lab/mocha.ts';
import { toolEnvironment } from '../lab/packages.js';

const AWKWARD = `/home/a b/R&D <x> 100%h $HOME \${USER} "q" 'r' \\n ;é`;
const READ_PLIST = 'import json, plistlib, sys; print(json.dumps(plistlib.loads(sys.stdin.buffer.read())))';

function print(args, env = {}) {
  const options = { env: { CULVERT_HOME: AWKWARD, ...env }, encoding: 'utf8' } as const;
  return spawnSync(CULVERT[0], [CULVERT[1], 'service', 'print', ...args], options);
}

describe('service files', () => {
  it("writes a property list that Python's plistlib reads back, with an awkward path intact", function () {
    needsTools(this, 'python3');
    const { stdout } = print(['launchd'], { SUDO_UID: '501', SUDO_GID: '20', NODE_OPTIONS: '--no-warnings' });
    const plist = JSON.parse(spawnSync('python3', ['-c', READ_PLIST], { input: stdout, encoding: 'utf8' }).stdout);
    expect(plist).to.include({ Label: 'culvert-tun', RunAtLoad: true, KeepAlive: true, ProcessType: 'Interactive' });
    expect(plist.ProgramArguments.slice(1)).to.deep.equal([
      '/Library/PrivilegedHelperTools/culvert-service/dist/culvert.js',
      'up',
      '--service',
    ]);
    expect(plist.EnvironmentVariables).to.have.keys(
      ...['PATH', 'SUDO_UID', 'SUDO_GID', 'CULVERT_HOME', 'STATE_DIRECTORY', 'CULVERT_OUTPUT_FILE'],
      ...['OPENSSL_CONF', 'OPENSSL_MODULES', 'OPENSSL_ENGINES'],
    );
    expect(plist.EnvironmentVariables).to.include({
      CULVERT_OUTPUT_FILE: plist.StandardOutPath,
      OPENSSL_CONF: '/dev/null',
    });
    expect(plist.EnvironmentVariables.CULVERT_HOME).to.equal(AWKWARD);
  });

  it('writes a unit that systemd-analyze accepts and reads back, with an awkward path intact', function () {
    if (process.platform !== 'linux') this.skip();
    const folder = mkdtempSync(join(tmpdir(), 'culvert-unit-'));
    try {
      const unit = join(folder, 'culvert.service');
      // The copy of Node exists only once the service is installed.
      writeFileSync(unit, print(['systemd']).stdout.replaceAll('/opt/culvert-service/node', process.execPath));
      const verify = (env = {}) =>
        spawnSync('systemd-analyze', ['verify', unit], { encoding: 'utf8', env: { ...toolEnvironment(), ...env } });
      const { status, stderr } = verify();
      expect(stderr).not.to.include('culvert.service');
      expect(status).to.equal(0);

      const parsed = verify({ SYSTEMD_LOG_LEVEL: 'debug' }).stdout;
      expect(parsed).to.include(`Environment: CULVERT_HOME=${AWKWARD}\n`);
      for (const line of ['After: systemd-resolved.service', 'Restart: always', 'LimitNOFILE: 524288']) {
        expect(parsed).to.include(line);
      }
    } finally {
      rmSync(folder, { recursive: true });
    }
  });

  it('confines both units, and orders the kill switch before the network without a circle', function () {
    if (process.platform !== 'linux') this.skip();
    const folder = mkdtempSync(join(tmpdir(), 'culvert-unit-'));
    const analyze = (...args) => spawnSync('systemd-analyze', args, { encoding: 'utf8', env: toolEnvironment() });
    const units = Object.entries({ culvert: 'systemd', 'culvert-kill-switch': 'kill-switch' }).map(([name, kind]) => {
      const text = print([kind, '--kill-switch']).stdout.replaceAll('/opt/culvert-service/node', process.execPath);
      writeFileSync(join(folder, `${name}.service`), text);
      return join(folder, `${name}.service`);
    });
    try {
      expect(analyze('verify', ...units).stderr).not.to.include('culvert');
      for (const unit of units) {
        const [, exposure] = /exposure level .*: ([\d.]+)/.exec(analyze('security', '--offline=true', unit).stdout)!;
        expect(Number(exposure), unit).to.be.at.most(5);
      }
    } finally {
      rmSync(folder, { recursive: true });
    }
  });

  it('passes the kill switch on, and lets no signal lift it', () => {
    expect(print(['systemd']).stdout).to.match(/^ExecStopPost=.*"down"$/m);
    expect(print(['systemd', '--kill-switch']).stdout)
      .to.match(/^ExecStart=.*"--service" "--kill-switch"$/m)
      .and.include('CULVERT_KEEP_KILL_SWITCH=1')
      .and.include('Wants=culvert-kill-switch.service');
    expect(print(['launchd', '--kill-switch']).stdout)
      .to.include('<string>--kill-switch</string>')
      .and.include('<key>CULVERT_KEEP_KILL_SWITCH</key>');
  });

  it("lets the unit write where links lead the owner's folders", () => {
    const folder = realpathSync(mkdtempSync(join(tmpdir(), 'culvert-unit-')));
    try {
      for (const name of ['home', 'disk/logs', 'disk/profiles']) mkdirSync(join(folder, name), { recursive: true });
      for (const name of ['logs', 'profiles']) symlinkSync(join(folder, 'disk', name), join(folder, 'home', name));
      symlinkSync(join(folder, 'disk'), join(folder, 'link'));
      const writable = (home) => /^ReadWritePaths=.*/m.exec(print(['systemd'], { CULVERT_HOME: home }).stdout)![0];
      for (const path of ['home', 'disk/logs', 'disk/profiles']) {
        expect(writable(join(folder, 'home'))).to.include(`"-${join(folder, path)}"`);
      }
      expect(writable(join(folder, 'link/not/yet'))).to.include(`"-${join(folder, 'disk/not/yet')}"`);
    } finally {
      rmSync(folder, { recursive: true });
    }
  });

  for (const manager of ['systemd', 'launchd']) {
    it(`refuses a path with a newline for ${manager}`, () => {
      const { status, stdout, stderr } = print([manager], { CULVERT_HOME: '/home/a\nb' });
      expect({ status, stdout }).to.deep.equal({ status: 2, stdout: '' });
      expect(stderr).to.match(/^culvert: .*newline.*\n$/);
    });
  }
});
