import { chmodSync, copyFileSync, readdirSync, readFileSync, writeFileSync } from 'node:fs';
import { dirname, join } from 'node:path';
import { expect } from 'chai';
import { CULVERT, FAR, networkState, startDnsmasq, startMicrosocks, startSite } from '../lab/index.ts';
import { startTunnel, TARGET, visit, waitFor } from '../lab/index.ts';
import { describeInLab } from '../lab/mocha.ts';
import { countLeaks } from '../e2e/host-changes-helpers.ts';
import { LAUNCHERS } from '../lab/packages.js';

const FOLDER = '/opt/culvert-service';
const UNIT = '/etc/systemd/system/culvert.service';
const OWNER = 4242;
const AS_OWNER = ['setpriv', `--reuid=${OWNER}`, `--regid=${OWNER}`, '--clear-groups'];

describeInLab('the service', function (lab) {
  this.timeout(120_000);
  let env, untouched, usersNode;
  const underSudo = (args, node = CULVERT[0]) =>
    lab.pc.run(['sh', '-c', 'umask 0; exec "$@"', 'sh', ...withStandIns(), node, CULVERT[1], 'service', ...args], {
      env: { ...env, SUDO_UID: String(OWNER), SUDO_GID: String(OWNER) },
    });
  const withStandIns = () => ['env', `PATH=${lab.pc.folder}/bin:/usr/sbin:/usr/bin:/sbin:/bin`];
  const systemctl = (verb) => lab.pc.output([`${lab.pc.folder}/bin/systemctl`, verb]);
  // The checkout and its Node may be closed to other users.
  const asOwner = (...args) => lab.pc.output([...AS_OWNER, usersNode, `${FOLDER}/dist/culvert.js`, ...args], { env });
  const serviceStatus = async () => JSON.parse((await underSudo(['status', '--json'])).stdout);
  const written = () => lab.pc.output('find /opt /etc/systemd/system -mindepth 1 -maxdepth 1 | sort');
  const journal = () => lab.pc.output('cat /run/systemd/journal');
  const timesUp = async () => (await journal()).split('tunnel is up').length - 1;

  async function install(args = [], node = CULVERT[0]) {
    await lab.pc.output(': >/run/systemd/journal');
    const outcome = await underSudo(['install', ...args], node);
    expect(outcome, await journal()).to.include({ status: 0, stderr: '' });
    await waitFor(timesUp);
    return outcome.stdout;
  }

  function standIn(name, script) {
    chmodSync(lab.pc.writeFile(`bin/${name}`, `#!/bin/sh\n${script}\n`), 0o755);
  }

  before(async function () {
    // A second user needs real root.
    if (process.getuid!() !== 0) this.skip();
    for (const folder of ['/opt', '/etc/systemd/system', '/var/lib']) {
      await lab.pc.output(`mount -n -t tmpfs -o mode=755 tmpfs ${folder}`);
    }
    // The service looks for its tools in the system's folders alone.
    if (readdirSync(LAUNCHERS).length > 0) {
      await lab.pc.output(['mount', '-nt', 'overlay', '-o', `lowerdir=/usr/sbin:${LAUNCHERS}`, 'tools', '/usr/sbin']);
    }
    const script = lab.pc.writeFile('systemctl.mjs', readFileSync(new URL('systemctl.js', import.meta.url)));
    usersNode = join(dirname(lab.pc.writeFile('nvm/bin/.keep', '')), 'node');
    copyFileSync(process.execPath, usersNode);
    standIn('systemctl', `exec '${usersNode}' '${script}' "$@"`);
    env = { CULVERT_HOME: join(lab.pc.folder, `R&D 5%h $x "it's"`) };
    await lab.pc.output(['install', '-d', '-o', OWNER, '-g', OWNER, env.CULVERT_HOME]);
    await lab.pc.output(['chown', OWNER, usersNode]);
    await Promise.all([startDnsmasq(lab.far), startSite(lab.far), startMicrosocks(lab.far)]);
    untouched = await networkState(lab.pc);
  });

  it('is refused without systemd', async () => {
    const { status, stderr } = await underSudo(['install']);
    expect(stderr).to.match(/^culvert: The service needs systemd.*\n$/);
    expect(status).to.equal(1);
    expect(await written()).to.equal('');
    await lab.pc.output('mkdir -p /run/systemd/system');
  });

  it('is refused where another user could replace it', async () => {
    await lab.pc.output('chmod 775 /opt');
    const { stderr } = await underSudo(['install']);
    await lab.pc.output('chmod 755 /opt');
    expect(stderr).to.include('other than root can change /opt');
    expect(await written()).to.equal('');
  });

  it("is refused while the owner's own tunnel runs", async () => {
    const tunnel = await startTunnel(lab.pc, [], { env: { ...env, SUDO_UID: String(OWNER) } });
    const { stderr } = await underSudo(['install']);
    expect((await tunnel.stop()).status).to.equal(0);
    expect(stderr).to.include('already running');
    expect(await written()).to.equal('');
  });

  it('leaves nothing when it cannot be started', async () => {
    await lab.pc.output('touch /run/systemd/refuse-start');
    const { status, stderr } = await underSudo(['install']);
    expect(stderr).to.match(/^culvert: .*Refused by the test.*\n$/);
    expect(status).to.equal(1);
    expect(await written()).to.equal('');
    expect(await lab.pc.output('cat /run/systemd/calls')).to.match(/enable\nstart\n.*disable/s);
  });

  it("runs from files that only root can change, with a copy of a user's Node", async () => {
    await install([], usersNode);
    const changeable = `find ${FOLDER} ${UNIT} -type l -o ! -user root -o -perm /6022 -o ! -perm -444`;
    expect(await lab.pc.output(changeable)).to.equal('');
    expect((await lab.pc.output(`ls ${FOLDER}/node_modules`)).split('\n'))
      .to.include('koffi')
      .and.not.include('esbuild');
    const status = await serviceStatus();
    expect(status).to.include({ installed: true, enabled: true, running: true, owner: OWNER, killSwitch: false });
    expect(await lab.pc.output(`readlink /proc/${status.pid}/exe`)).to.equal(`${FOLDER}/node`);
    expect(await lab.pc.output(`cat ${UNIT}`)).not.to.include(`${lab.pc.folder}/bin`);
  });

  it("follows the owner's active profile", async () => {
    await asOwner('proxy', 'add', `socks5://${FAR.v4}:1080`, '--default');
    await waitFor(async () => (await visit(lab.pc, 'http://site.test/')) && (await journal()).includes('SOCKS5'));
  });

  it('is paused and resumed by the owner, without sudo', async () => {
    const { pid } = await serviceStatus();
    await asOwner('down');
    expect(JSON.parse(await asOwner('status', '--json'))).to.include({ running: false, state: 'paused' });
    expect(await networkState(lab.pc)).to.deep.equal(untouched);
    await asOwner('up');
    expect(JSON.parse(await asOwner('status', '--json'))).to.include({ running: true });
    expect(await serviceStatus()).to.include({ pid });
  });

  it('is still described by service status when it does not answer', async () => {
    const { pid } = await serviceStatus();
    process.kill(pid, 'SIGSTOP');
    const status = await serviceStatus().finally(() => process.kill(pid, 'SIGCONT'));
    expect(status).to.include({ running: true, pid });
    expect(status.warnings.map(({ code }) => code)).to.deep.equal(['tunnel-silent']);
  });

  it('cleans up after a kill, and starts again', async () => {
    const before = await timesUp();
    await systemctl('kill');
    expect(await networkState(lab.pc)).to.deep.equal(untouched);
    await systemctl('start');
    await waitFor(async () => (await timesUp()) > before);
  });

  it('keeps the old copy running when an upgrade fails, and replaces it when one succeeds', async () => {
    await lab.pc.output(`touch ${FOLDER}/old /run/systemd/refuse-start`);
    expect((await underSudo(['install'])).status).to.equal(1);
    expect(await lab.pc.run(`test -e ${FOLDER}/old`)).to.include({ status: 0 });
    expect(await serviceStatus()).to.include({ enabled: true, running: true });
    expect(JSON.parse(await install(['--json']))).to.deep.equal({ installed: true, file: UNIT });
    expect(await lab.pc.run(`test -e ${FOLDER}/old`)).to.include({ status: 1 });
    expect(await written()).to.equal(`${UNIT}\n${FOLDER}`);
  });

  it("asks for root through sudo, and names the owner's folders", async () => {
    standIn('sudo', '[ "$1" = -n ] && exit 0\nprintf "%s\\n" "$@"; exit 7');
    const command = [usersNode, `${FOLDER}/dist/culvert.js`, 'service', 'install'];
    const { status, stdout } = await lab.pc.run(['setsid', ...AS_OWNER, ...withStandIns(), ...command], { env });
    const flags = [`--folder=CULVERT_HOME=${env.CULVERT_HOME}`, '--after-sudo'];
    expect(stdout.trim().split('\n')).to.deep.equal([...command, ...flags]);
    expect(status).to.equal(7);
  });

  it('refuses to install for a profile that cannot be read, and leaves the running service alone', async () => {
    const { pid } = await serviceStatus();
    const profile = join(env.CULVERT_HOME, 'profiles/Default.ppx');
    const good = readFileSync(profile);
    writeFileSync(profile, '<Proxifier');
    const { status, stderr } = await underSudo(['install']);
    writeFileSync(profile, good);
    expect(stderr).to.include('Default.ppx');
    expect(status).not.to.equal(0);
    expect(await serviceStatus()).to.include({ pid });
  });

  it('keeps the kill switch on through an upgrade, whether that succeeds or fails', async () => {
    await install(['--kill-switch']);
    const leaks = await countLeaks(lab);
    const pinger = lab.pc.start(['ping', '-q', '-i', 0.005, '-c', 20_000, TARGET.v4]);
    await install(['--kill-switch']);
    await lab.pc.output(': >/run/systemd/journal; touch /run/systemd/refuse-restart');
    expect((await underSudo(['install', '--kill-switch'])).status).to.equal(1);
    await waitFor(timesUp);
    expect(pinger.running).to.equal(true);
    await pinger.stop();
    expect(await leaks()).to.equal(0);
  });

  it('tells the switch that is in force from the one that was asked for', async () => {
    await asOwner('down');
    expect(await serviceStatus()).to.include({ killSwitch: false, killSwitchWanted: true });
    await asOwner('up');
  });

  it('removes everything on uninstall, the kill switch too', async () => {
    expect(await serviceStatus()).to.include({ killSwitch: true });
    await systemctl('kill');
    expect((await lab.pc.run('curl -sm 2 http://site.test/')).status).not.to.equal(0);
    const removal = await underSudo(['uninstall', '--json']);
    expect(removal).to.include({ status: 0, stderr: '' });
    expect(JSON.parse(removal.stdout)).to.deep.equal({ removed: true });
    expect(JSON.parse((await underSudo(['uninstall', '--json'])).stdout)).to.deep.equal({ removed: false });
    expect(await written()).to.equal('');
    expect(await networkState(lab.pc)).to.deep.equal(untouched);
    expect(await serviceStatus()).to.include({ installed: false, running: false });
    expect((await visit(lab.pc, 'http://site.test/')).host).to.equal('site.test');
  });
});
