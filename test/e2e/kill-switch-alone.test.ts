import { chmodSync } from 'node:fs';
import { expect } from 'chai';
import { CULVERT, culvertHome, networkState, runCulvert, startTunnel, TARGET, waitFor } from '../lab/index.ts';
import { describeCaptureInFreshLabs, describeInFreshLabs } from '../lab/mocha.ts';
import { statusOf } from './capture/helpers.ts';
import { countLeaks, expectProxied, fails, site, startServers } from './host-changes-helpers.ts';
import { PROXY } from './names-helpers.ts';
import { makeOwnersFolder, Owner } from './owner-helpers.ts';
import { USER } from './run-helpers.ts';

const SWITCHED = [...PROXY, '--kill-switch'];
const codesOf = ({ warnings }) => warnings.map(({ code }) => code);
const endHolder = (host) =>
  host.output('for it in $(pgrep -x nft); do [ ! /proc/$it/ns/net -ef /proc/self/ns/net ] || kill -KILL $it; done');

describeCaptureInFreshLabs("the kill switch under a firewall's reload", function (lab) {
  this.timeout(120_000);
  beforeEach(() => startServers(lab));

  async function expectTightThroughFlushes() {
    const leaks = await countLeaks(lab);
    const pinger = lab.pc.start(['ping', '-q', '-i', 0.002, '-c', 20_000, TARGET.v4]);
    await lab.pc.output(
      `for it in 1 2 3 4 5; do nft flush ruleset; curl -qsm 1 --interface eth0 ${site(TARGET.v4)}; sleep .1; done`,
    );
    expect(pinger.running).to.equal(true);
    await pinger.stop();
    expect(await leaks()).to.equal(0);
  }

  it('lets nothing out while the tunnel runs', async () => {
    await startTunnel(lab.pc, SWITCHED);
    await expectTightThroughFlushes();
    await waitFor(() =>
      expectProxied(lab).then(
        () => true,
        () => false,
      ),
    );
  });

  it('lets nothing out after SIGKILL, and down still leaves nothing', async () => {
    const before = await networkState(lab.pc);
    await (await startTunnel(lab.pc, SWITCHED)).stop('SIGKILL');
    await expectTightThroughFlushes();
    expect(await statusOf(lab)).to.include({ running: false, killSwitch: true });
    await runCulvert(lab.pc, ['down']);
    expect(await networkState(lab.pc)).to.deep.equal(before);
  });

  it('gets a new holder when its own is killed', async () => {
    await startTunnel(lab.pc, SWITCHED);
    const handle = () => lab.pc.run('nft -a list table inet culvert-held | head -1').then(({ stdout }) => stdout);
    const before = await handle();
    await endHolder(lab.pc);
    await waitFor(async () => !['', before].includes(await handle()));
    await expectTightThroughFlushes();
  });
});

describeInFreshLabs('the kill switch without its tunnel', function (lab) {
  this.timeout(120_000);
  beforeEach(() => startServers(lab));

  it('is named by status, to a user without root too, with the way out', async () => {
    const owner = new Owner(lab.pc, makeOwnersFolder(culvertHome(lab.pc)));
    await (await owner.startTunnel('--kill-switch')).stop('SIGKILL');
    expect(await owner.output('the owner', 'status')).to.match(/kill switch is on.*"culvert down"/);
    const status = await owner.status('the owner');
    expect(status).to.include({ state: 'stopped', killSwitch: true });
    expect(codesOf(status)).to.deep.equal(['kill-switch-alone']);
  });

  it('is not said to be on once it is gone', async () => {
    await (await startTunnel(lab.pc, SWITCHED)).stop('SIGKILL');
    await endHolder(lab.pc);
    await waitFor(async () => (await lab.pc.output('nft flush ruleset; nft list tables')) === '');
    expect(await statusOf(lab)).to.deep.include({ killSwitch: false, warnings: [] });
    expect((await runCulvert(lab.pc, ['doctor'])).stdout).not.to.include('kill switch is on');
  });

  it('stays when the terminal closes', async () => {
    const { stdout } = await (await startTunnel(lab.pc, SWITCHED)).stop('SIGHUP');
    expect(stdout).to.include('the kill switch stays on');
    expect(await fails(lab.pc, site(TARGET.v4))).to.equal(true);
  });

  for (const [signal, stays] of [
    ['SIGKILL', true],
    ['SIGINT', false],
  ] as const) {
    it(`${stays ? 'stays' : 'is lifted'} when the command that ran sudo gets ${signal}`, async function () {
      if (process.getuid!() !== 0) this.skip();
      // The right to change ids stands in for sudo's setuid bit.
      const grant = `exec setpriv --reuid=0 env SUDO_UID=${USER} SUDO_GID=${USER} "$@"`;
      chmodSync(lab.pc.writeFile('bin/sudo', `#!/bin/sh\n[ "$1" = -n ] && exit 0\n${grant}\n`), 0o755);
      const asUser = ['setpriv', `--reuid=${USER}`, '--inh-caps=+setuid,+setgid', '--ambient-caps=+setuid,+setgid'];
      const withSudo = ['sh', '-c', 'PATH=$0:$PATH exec "$@"', `${lab.pc.folder}/bin`];
      const env = { CULVERT_HOME: makeOwnersFolder(culvertHome(lab.pc)) };
      const front = lab.pc.start([...asUser, ...withSudo, ...CULVERT, 'up', ...SWITCHED], { env });
      await front.waitForLine('tunnel is up');
      expect((await statusOf(lab)).pid).not.to.equal(front.pid);
      process.kill(front.pid, signal);
      await waitFor(() => front.output.includes('tunnel is down'));
      expect(await fails(lab.pc, site(TARGET.v4))).to.equal(stays);
    });
  }
});
