import { expect } from 'chai';
import { countPackets, FAR, startMicrosocks, startTinyproxy, startTunnel, TARGET } from '../lab/index.ts';
import { describeCaptureInFreshLabs, describeInLab, sendDirectThroughStack } from '../lab/mocha.ts';
import { converse, expectIntact, MiB } from './conversation.ts';
import { DEVICE, losePackets, narrowRoute } from './device.ts';

for (const flags of [[], ['--no-offload']]) {
  describeInLab(`streams ${flags.length ? 'without' : 'with'} offload`, (lab) => {
    sendDirectThroughStack(lab);
    let tunnel;
    before(async () => (tunnel = await startTunnel(lab.pc, flags)));

    /** Starts a conversation, and makes sure that the tunnel carries it. */
    async function tunnelled(steps) {
      const conversation = await converse(lab, steps);
      await tunnel.waitForLine(`${steps.host ?? TARGET.v4}:${conversation.port}`);
      return conversation;
    }

    it("pass on the client's end, and still deliver a long answer", async () => {
      const conversation = await tunnelled({
        client: 'send:1000 end receive',
        server: 'receive pause:500 send:5000000 end',
      });
      await expectIntact(conversation, { up: 1000, down: 5_000_000 });
    });

    it("pass on the server's end, and still deliver a long upload", async () => {
      const conversation = await tunnelled({
        client: 'receive pause:500 send:5000000 end',
        server: 'send:1000 end receive',
      });
      await expectIntact(conversation, { up: 5_000_000, down: 1000 });
    });

    it('deliver the greeting of a server that speaks first', async () => {
      await expectIntact(await tunnelled({ client: 'receive:40', server: 'send:40 receive' }), { down: 40 });
    });

    for (const [aborter, other] of [
      ['client', 'server'],
      ['server', 'client'],
    ]) {
      it(`pass on the ${aborter}'s abort as an abort`, async () => {
        const conversation = await tunnelled({ [aborter]: 'receive:100 reset', [other]: 'send:100 receive' });
        expect(await conversation[other].waitForLine(/^(error|done)/)).to.equal('error ECONNRESET');
      });
    }

    it('refuse a connection that the target refuses', async () => {
      for (const host of [TARGET.v4, `[${TARGET.v6}]`]) {
        const { status, stderr } = await lab.pc.run(['curl', '-gv', '--max-time', 10, `http://${host}:81/`]);
        expect(stderr).to.include('Connection refused');
        expect(status, "curl's status for a failure to connect").to.equal(7);
        await tunnel.waitForLine([`${host}:81`, /refused/i]);
      }
    });

    it('respect an MSS of 1200', async () => {
      const host = '203.0.113.12';
      await narrowRoute(lab, host, 'advmss 1200');
      const oversized = await countPackets(lab.pc, 'ip length > 1240', DEVICE);
      const conversation = await tunnelled({ host, client: `receive:${MiB} wait`, server: `send:${MiB} receive` });
      await conversation.client.waitForLine('received');

      // An offloaded packet holds many segments, and the kernel notes their size.
      const sockets = await lab.pc.output(`ss -HOtnip dport = :${conversation.port}`);
      const [, segmentSize] = new RegExp(`pid=${conversation.client.pid},.* rcvmss:(\\d+)`).exec(sockets);
      expect(Number(segmentSize)).to.be.within(1100, 1200);
      if (flags.length) expect(await oversized()).to.equal(0);

      conversation.client.child.stdin.write('\n');
      await expectIntact(conversation, { down: MiB });
    });

    for (const [direction, sender, reader] of [
      ['up', 'client', 'server'],
      ['down', 'server', 'client'],
    ]) {
      it(`slow a fast ${sender} to a 10 KB/s reader, in level memory`, async () => {
        const bytes = 128 * MiB;
        const atStart = tunnel.residentBytes();
        const conversation = await tunnelled({
          [sender]: `send:${bytes} end receive`,
          [reader]: 'trickle:10000 trickle:10000 wait receive',
        });
        await conversation[reader].waitForLine('trickled 10000');
        const early = tunnel.residentBytes();
        await conversation[reader].waitForLine('trickled 20000');
        const late = tunnel.residentBytes();

        expect(conversation[sender].stdout).not.to.include('sent');
        expect(late - atStart, 'growth in all').to.be.below(24 * MiB);
        expect(late - early, 'growth in the last second').to.be.below(8 * MiB);
        conversation[reader].child.stdin.write('\n');
        await expectIntact(conversation, { [direction]: bytes });
      });
    }

    it('stay intact under 1% loss, and resume after a reader has paused', async () => {
      const endLoss = await losePackets(lab);
      const bytes = 48 * MiB;
      const pausingReader = `receive:${MiB} pause:1000 receive`;
      const conversation = await tunnelled({
        client: `send:${bytes} end ${pausingReader}`,
        server: `${pausingReader} send:${bytes} end`,
      });
      await expectIntact(conversation, { up: bytes, down: bytes });
      expect(Math.min(...(await endLoss())), 'packets lost in each direction').to.be.above(5);
    });
  });
}

describeCaptureInFreshLabs('streams through a proxy', (lab) => {
  const socks = ['--proxy', `socks5://${FAR.v4}:1080`];
  const http = ['--proxy', `http://${FAR.v4}:8888`];

  for (const [name, flags] of Object.entries({
    SOCKS5: socks,
    'HTTP CONNECT': http,
    'two hops': [...http, ...socks],
  })) {
    it(`deliver exactly the greeting of a server that speaks first, through ${name}`, async () => {
      await Promise.all([startMicrosocks(lab.far), startTinyproxy(lab.far)]);
      const tunnel = await startTunnel(lab.pc, flags);
      const conversation = await converse(lab, {
        client: 'receive:40 send:1 receive',
        server: 'send:40 receive:1 end',
      });
      await expectIntact(conversation, { up: 1, down: 40 });
      await tunnel.waitForLine([`${TARGET.v4}:${conversation.port}`, FAR.v4]);
    });
  }
});
