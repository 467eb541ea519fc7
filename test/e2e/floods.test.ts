import { expect } from 'chai';
import { MAX_NAMES } from '../../src/dns/placeholders.ts';
import { MAX_HALF_OPEN } from '../../src/netstack/core/abi.ts';
import { FAR, program, startDnsmasq, startMicrosocks, startSite, startTunnel } from '../lab/index.ts';
import { TARGET, visit, waitFor } from '../lab/index.ts';
import { describeInFreshLabs, sendDirectThroughStack } from '../lab/mocha.ts';
import { askControl } from './control-socket.ts';
import { converse, expectIntact, MiB } from './conversation.ts';

describeInFreshLabs('a flood', function (lab) {
  sendDirectThroughStack(lab);
  this.timeout(120_000);
  const stack = () => askControl(lab.pc, '/stack');

  /** Opens a connection, and returns a check that it still works. */
  async function holdConnection(host) {
    const held = await converse(lab, { host, client: `send:1 wait send:${MiB} end`, server: 'receive end' });
    await held.client.waitForLine('sent 1');
    return () => {
      held.client.child.stdin.write('\n');
      return expectIntact(held, { up: MiB + 1 });
    };
  }

  it('of SYNs stops at the limit of half-open connections, and spares an open one', async () => {
    const batch = MAX_HALF_OPEN / 4;
    await startSite(lab.far);
    await lab.far.output('nft -f -', {
      input: 'table inet silent { chain input { type filter hook input priority 0; tcp dport 6000 drop; }; }\n',
    });
    const tunnel = await startTunnel(lab.pc);
    const expectHeldIntact = await holdConnection(TARGET.v4);
    const [memory, descriptors] = [tunnel.residentBytes(), tunnel.openDescriptors()];

    // Each batch fits in the device's queue, so that no SYN waits for the kernel to send it again.
    const crowds = [];
    for (let sent = batch; sent <= MAX_HALF_OPEN + batch; sent += batch) {
      crowds.push(lab.pc.start(program('crowd', 'connect', TARGET.v4, 6000, batch)));
      await waitFor(() => stack().then(({ connections, synsDropped }) => connections + synsDropped > sent));
    }
    expect(await stack()).to.include({ connections: MAX_HALF_OPEN + 1, pagesInUse: 0 });
    expect(tunnel.residentBytes() - memory, 'growth').to.be.below(100 * MiB);
    await expectHeldIntact();

    await Promise.all(crowds.map((crowd) => crowd.stop()));
    await lab.far.output('nft delete table inet silent');
    // Each dial is refused when the kernel next repeats its SYN, or else times out after 30 s.
    // The tunnel may keep one descriptor for each program that it has seen.
    const isClear = async () =>
      (await stack()).connections === 0 && tunnel.openDescriptors() <= descriptors + crowds.length;
    await waitFor(isClear, { timeoutMs: 45_000 });
    await visit(lab.pc, `http://${TARGET.v4}/`);
  });

  it('of names forgets the oldest at the limit, but not one in use', async () => {
    await Promise.all([startSite(lab.far), startMicrosocks(lab.far), startDnsmasq(lab.far)]);
    const tunnel = await startTunnel(lab.pc, ['--proxy', `socks5://${FAR.v4}:1080`, '--dns', 'proxy']);
    const addressOf = (name) => lab.pc.output(['dig', '+short', name]);
    const nameOf = (address) => lab.pc.output(['dig', '+short', '-x', address]);
    async function flood(domain, count) {
      expect(await lab.pc.output(program('ask-names', domain, count))).to.equal(`answered ${count} different ${count}`);
    }
    const [used, unused] = [await addressOf('used.test'), await addressOf('unused.test')];
    const expectHeldIntact = await holdConnection(used);
    const memory = tunnel.residentBytes();

    await flood('a.test', MAX_NAMES - 2);
    expect(await nameOf(unused), 'at the limit').to.equal('unused.test.');
    await flood('b.test', 1);
    expect(await nameOf(unused), 'past the limit').to.equal('');
    await flood('c.test', MAX_NAMES);
    expect(await nameOf(used)).to.equal('used.test.');
    expect(tunnel.residentBytes() - memory, 'growth').to.be.below(100 * MiB);

    await expectHeldIntact();
    expect(await visit(lab.pc, 'http://site.test/')).to.include({ host: 'site.test' });
  });
});
