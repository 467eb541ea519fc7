import { expect } from 'chai';
import { CULVERT, culvertHome, FAR, PC, program, startDnsmasq, startMicrosocks } from '../lab/index.ts';
import { startSite, startTunnel, TARGET, waitFor } from '../lab/index.ts';
import { describeCaptureInFreshLabs } from '../lab/mocha.ts';
import { profileFlags } from './profile-file.ts';

describeCaptureInFreshLabs('programs and their users', (lab) => {
  const as = (uid) => ['setpriv', `--reuid=${uid}`, `--regid=${uid}`, '--clear-groups'];
  const fiveHundred = (command) => ['bash', '-c', `for i in {1..500}; do (${command}) & done; wait`];

  it('finds the owner of 500 connections that write and exit at once', async () => {
    await lab.far.serve(7000, program('crowd', 'listen', 7000));
    const rules = [{ name: 'Known', apps: 'bash', action: { kind: 'direct' } }];
    const tunnel = await startTunnel(lab.pc, profileFlags(lab.pc, { rules, otherwise: { kind: 'block' } }));
    const { stderr } = await lab.pc.run(fiveHundred(`echo hello >/dev/tcp/${TARGET.v4}/7000`));
    expect(stderr).to.equal('');
    await tunnel.waitForLine(['bash', ':7000']);
  });

  it('counts each of 500 datagrams whose sender has gone, and lets none past the rules', async () => {
    const counts = await lab.pc.output([
      ...[process.execPath, '--import', 'tsx', 'test/tunnel/count-owners.ts'],
      ...fiveHundred(`echo hello >/dev/udp/${TARGET.v4}/$((7000 + i))`),
    ]);
    const { flows, missed, counted, blocked } = JSON.parse(counts);
    console.log(`      ${counts}`);
    expect({ flows, counted, blocked }).to.deep.equal({ flows: 500, counted: missed, blocked: 500 });
  });

  for (const [dropped, named] of [
    ['-sys_ptrace', 'CAP_SYS_PTRACE'],
    ['-dac_override,-dac_read_search', 'CAP_DAC_READ_SEARCH'],
  ]) {
    it(`refuses to start without ${named}`, async () => {
      const before = await lab.pc.output('ip rule');
      const env = { CULVERT_HOME: culvertHome(lab.pc) };
      const command = ['setpriv', `--bounding-set=${dropped}`, `--inh-caps=${dropped}`, ...CULVERT, 'up'];
      const { status, stderr } = await lab.pc.run(command, { env, timeoutMs: 15_000 });
      expect(stderr).to.include(`Without ${named},`);
      expect(status).to.equal(1);
      expect(await lab.pc.output('ip rule')).to.equal(before);
    });
  }

  for (const [options, said, direct] of [
    [{ processServices: false, processOtherUsers: false }, /system services.* and other users go direct/, [33, 4321]],
    [{ processServices: false }, /system services \(but not root\) go direct/, [33]],
    [{ processOtherUsers: false }, /of other users go direct/, [4321]],
  ]) {
    it(`sends only users ${direct} direct, by name, under ${JSON.stringify(options)}`, async function () {
      // A lab made without root has one user.
      if (process.getuid() !== 0) this.skip();
      await Promise.all([startSite(lab.far), startDnsmasq(lab.far), startMicrosocks(lab.far)]);
      const proxies = [{ id: 1, protocol: 'socks5', host: FAR.v4, port: 1080 }];
      const parts = { proxies, otherwise: { kind: 'proxy', id: 1 }, dnsMode: 'proxy', ...options };
      const tunnel = await startTunnel(lab.pc, profileFlags(lab.pc, parts));
      await waitFor(() => said.test(tunnel.output));
      for (const uid of [0, 33, 4321]) {
        const { client } = JSON.parse(await lab.pc.output([...as(uid), 'curl', '-qfsSm', 10, 'http://site.test/']));
        expect([PC.v4, PC.v6].includes(client), `user ${uid}`).to.equal(direct.includes(uid));
      }
    });
  }
});
