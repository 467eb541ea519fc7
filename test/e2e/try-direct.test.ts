import { expect } from 'chai';
import {
  countPackets,
  FAR,
  PC,
  runCulvert,
  startDante,
  startSite,
  startSquid,
  startSshSocks,
  startTinyproxy,
  startTunnel,
  TARGET,
  visit,
} from '../lab/index.ts';
import { describeInLab } from '../lab/mocha.ts';

const [STALLED, CLOSED] = [81, 82];
const PROXIES = {
  tinyproxy: `http://${FAR.v4}:8888`,
  squid: `http://${FAR.v4}:3128`,
  dante: `socks4://${FAR.v4}:1081`,
  ssh: `socks4a://${FAR.v4}:1082`,
};
const addressFor = (name) => `203.0.113.${Object.keys(PROXIES).indexOf(name) + 20}`;

describeInLab('a redundancy chain that may try direct', (lab) => {
  let tunnel, tinyproxy;

  before(async () => {
    const starts = [startTinyproxy, startSquid, startDante, startSshSocks, startSite];
    [tinyproxy] = await Promise.all(starts.map((start) => start(lab.far)));
    // Only the proxies find the target stalled: a direct connection would get through.
    const stall = `add table ip stall; add chain ip stall in { type filter hook input priority 0; };
      add rule ip stall in iifname "lo" tcp dport ${STALLED} drop`;
    await lab.far.output(['nft', stall]);
    for (const [name, url] of Object.entries(PROXIES)) {
      for (const args of [
        ['proxy', 'add', url, '--label', name, '--no-default'],
        ['chain', 'add', name, '--hops', name, '--kind', 'redundancy', '--timeout', '2', '--try-direct'],
        ['rule', 'add', name, '--hosts', addressFor(name), '--action', `chain:${name}`],
      ]) {
        expect((await runCulvert(lab.pc, args)).stderr).to.equal('');
      }
    }
    tunnel = await startTunnel(lab.pc, []);
  });

  it('stays with a living proxy whose target stalls or refuses', async () => {
    const leaked = await countPackets(lab.far, `iifname "eth0" ip daddr ${TARGET.v4}/24`);
    const tries = Object.keys(PROXIES).map(async (name) => {
      for (const port of [STALLED, CLOSED]) {
        expect((await lab.pc.run(['curl', '--max-time', 20, `http://${addressFor(name)}:${port}/`])).status).to.equal(
          7,
        );
      }
      await tunnel.waitForLine(`No proxy of chain "${name}" connected`);
      expect((await visit(lab.pc, `http://${addressFor(name)}/`)).client).to.not.equal(PC.v4);
    });
    await Promise.all(tries);
    expect(await leaked(), 'packets sent direct').to.equal(0);
  });

  it('goes direct when the proxy takes connections but is frozen', async () => {
    process.kill(tinyproxy.pid, 'SIGSTOP');
    try {
      expect((await visit(lab.pc, `http://${addressFor('tinyproxy')}/`)).client).to.equal(PC.v4);
    } finally {
      process.kill(tinyproxy.pid, 'SIGCONT');
    }
  });
});
