import { readFileSync, renameSync, rmSync, statSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { expect } from 'chai';
import { answerAgain, mountBindfs, needsFuse, stopAnswering } from '../e2e/fuse-helpers.ts';
import { countLeaks, expectProxied, fails, site, startServers } from '../e2e/host-changes-helpers.ts';
import { dig, PROXY_URL } from '../e2e/names-helpers.ts';
import { makeOwnersFolder, Owner } from '../e2e/owner-helpers.ts';
import { IS_ROOT } from '../e2e/run-helpers.ts';
import { networkState, PC, TARGET, visit, waitFor } from '../lab/index.ts';
import { describeInFreshLabs } from '../lab/mocha.ts';

/** It leaves a dangling link, and refuses one to a folder: https://github.com/nodejs/node/issues/61020 */
const RM_SYNC_OF_NODE_24 = `
const fs = require('node:fs');
const { rmSync } = fs;
fs.rmSync = (path, options) => {
  const target = fs.statSync(path, { throwIfNoEntry: false });
  if (target?.isDirectory() && !options?.recursive) throw new Error('Path is a directory: ' + path);
  if (target) rmSync(path, options);
};
require('node:module').syncBuiltinESMExports();`;

describeInFreshLabs("a service and its owner's profile", function (lab) {
  this.timeout(120_000);
  let home, profile, kept, owner;

  before(function () {
    // The owner must be somebody who cannot make the home anew.
    if (!IS_ROOT) this.skip();
  });

  beforeEach(async () => {
    await startServers(lab);
    home = makeOwnersFolder(join(lab.pc.folder, 'homes/ann'));
    profile = join(home, 'profiles/Default.ppx');
    kept = join(lab.pc.folder, 'kept');
    owner = new Owner(lab.pc, home, { STATE_DIRECTORY: kept });
    await owner.output('the owner', `proxy add ${PROXY_URL} --default`);
  });

  const start = () => owner.startTunnel('--service');
  const codes = async () => (await owner.status('the owner')).warnings.map(({ code }) => code);
  const untilCodes = (...expected) => waitFor(async () => String(await codes()) === String(expected));
  const hide = () => renameSync(home, `${home}.away`);
  const show = () => renameSync(`${home}.away`, home);

  const DAMAGE = {
    'has a typo': () => {
      const good = readFileSync(profile);
      writeFileSync(profile, good.subarray(0, 200));
      return () => writeFileSync(profile, good);
    },
    'is in a home that is not there': () => (hide(), show),
  };

  for (const [what, damage] of Object.entries(DAMAGE)) {
    it(`starts on the last good profile if the owner's ${what}`, async () => {
      await (await start()).stop();
      const mend = damage();
      await start();
      await expectProxied(lab);
      expect(await codes()).to.deep.equal(['profile-stale']);
      expect(await owner.output('the owner', 'status')).to.include('last good profile');
      mend();
      await untilCodes();
      expect(statSync(join(kept, 'last-good.json')).mode & 0o077).to.equal(0);
    });

    it(`lets no connection or name out if its first profile ${what}`, async () => {
      const mend = damage();
      await start();
      const leaks = await countLeaks(lab);
      for (const host of [TARGET.v4, TARGET.v6, 'site.test']) expect(await fails(lab.pc, site(host))).to.equal(true);
      for (const query of ['TXT site.test', 'A files.corp.local']) await lab.pc.run(`dig +tries=1 +time=1 ${query}`);
      expect(await leaks()).to.equal(0);
      expect(await codes()).to.deep.equal(['profile-missing']);
      expect((await owner.run('the owner', 'doctor')).stdout).to.match(/^failed +tunnel .*Everything is blocked/m);
      mend();
      await untilCodes();
      await expectProxied(lab);
    });
  }

  it('says that a sealed password waits for the home, and opens it when that comes', async () => {
    await owner.output('the owner', `proxy add socks5://ann:sesame@${TARGET.v4}:1080`);
    await (await start()).stop();
    hide();
    await start();
    expect(await owner.output('the owner', 'status')).to.match(/password .* is locked.*Waiting for your home folder/);
    show();
    await untilCodes();
  });

  it('keeps a named profile when the home vanishes, and is still found', async () => {
    await owner.output('the owner', 'profile rename Default Work');
    await start();
    hide();
    await untilCodes('profile-stale');
    await expectProxied(lab);
    expect(await owner.output('the owner', 'down')).to.include('resumes the service');
  });

  it('takes the built-in profile only when that is chosen, and then forgets the last good one', async () => {
    await owner.output('the owner', 'profile rename Default Work');
    await (await start()).stop();
    rmSync(join(home, 'active-profile.json'));
    const service = await start();
    await expectProxied(lab);
    await owner.output('the owner', 'profile use Default');
    await untilCodes();
    expect((await visit(lab.pc, site(TARGET.v4))).client).to.equal(PC.v4);
    await service.stop();
    hide();
    await start();
    expect(await codes()).to.deep.equal(['profile-missing']);
  });

  it('starts, names hosts and answers commands while the home hangs', async function () {
    needsFuse(this);
    const bindfs = await mountBindfs(lab.pc, home, '/run/home');
    owner = new Owner(lab.pc, '/run/home', { STATE_DIRECTORY: kept });
    await owner.output('the owner', 'set dns proxy');
    await (await start()).stop();
    await stopAnswering(bindfs);
    await start();
    expect(await dig(lab, 'new.test')).to.match(/^0\./);
    await expectProxied(lab);
    expect(await codes()).to.have.members(['files-silent', 'profile-stale']);
    answerAgain(bindfs);
    await untilCodes();
  });

  it("listens in /run, for the owner alone, and is reached by the first release's path", async () => {
    const service = await start();
    const { uid } = statSync(home);
    expect(await lab.pc.output('stat -c "%u %a" /run/culvert/control.sock')).to.equal(`${uid} 600`);
    const curl = ['curl', '-qs', '--unix-socket', join(home, 'control.sock'), 'http://culvert/status'];
    expect(JSON.parse(await lab.pc.output(curl))).to.include({ running: true, service: true });
    await service.stop();
    expect(await lab.pc.output(`find /run/culvert ${home} -name control.sock`)).to.equal('');
  });

  it('stops, and starts again after a kill, under a Node whose rmSync follows links', async () => {
    const preload = lab.pc.writeFile('rm-sync.cjs', RM_SYNC_OF_NODE_24);
    owner = new Owner(lab.pc, home, { NODE_OPTIONS: `--require=${preload}` });
    const before = await networkState(lab.pc);
    await (await start()).stop('SIGKILL');
    const service = await start();
    expect(await owner.status('the owner')).to.include({ running: true });
    expect(await service.stop()).to.include({ status: 0, stderr: '' });
    expect(await networkState(lab.pc)).to.deep.equal(before);
    expect(await lab.pc.output(`find /run/culvert ${home} -type l`)).to.equal('');

    await (await start()).stop('SIGKILL');
    await lab.pc.output('rm -r /run/culvert');
    await owner.startTunnel();
    expect(await owner.status('the owner')).to.include({ running: true, service: false });
  });

  it('tells its manager that it is ready once traffic is captured', async () => {
    const listen =
      's = socket(AF_UNIX, SOCK_DGRAM); s.bind("\\0manager"); print("bound", flush=True); print(s.recv(99))';
    const manager = lab.pc.start(['python3', '-c', `from socket import *; ${listen}`]);
    await manager.waitForLine('bound');
    const starting = new Owner(lab.pc, home, { NOTIFY_SOCKET: '@manager' }).startTunnel('--service');
    await manager.waitForLine('READY=1');
    await expectProxied(lab);
    await starting;
  });
});
