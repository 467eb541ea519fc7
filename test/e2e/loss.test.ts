import { expect } from 'chai';
import { startTunnel, TARGET } from '../lab/index.ts';
import { describeInLab, sendDirectThroughStack } from '../lab/mocha.ts';
import { askControl } from './control-socket.ts';
import { converse, expectIntact, MiB } from './conversation.ts';
import { DEVICE, losePackets } from './device.ts';

for (const flags of [[], ['--no-offload']]) {
  describeInLab(`a device that loses packets, ${flags.length ? 'without' : 'with'} offload`, (lab) => {
    sendDirectThroughStack(lab);
    before(() => startTunnel(lab.pc, flags));

    /** An upload over IPv4 and a download over IPv6 at once, and then each the other way. */
    async function expectTransfersIntact(bytes) {
      const [first, second] = [`send:${bytes} end receive`, `receive send:${bytes} end`];
      const conversations = await Promise.all([
        converse(lab, { host: TARGET.v4, client: first, server: second }),
        converse(lab, { host: TARGET.v6, client: second, server: first }),
      ]);
      await Promise.all(conversations.map((it) => expectIntact(it, { up: bytes, down: bytes })));
    }

    for (const percent of [1, 5]) {
      it(`carries streams intact with ${percent}% dropped each way`, async () => {
        const before = await askControl(lab.pc, '/stack');
        const endLoss = await losePackets(lab, 100 / percent);
        let lost;
        await expectTransfersIntact(16 * MiB).finally(async () => (lost = await endLoss()));
        const after = await askControl(lab.pc, '/stack');
        expect(Math.min(...lost), 'packets lost in each direction').to.be.at.least(4 * percent);
        expect(after.retransmissions, 'segments that the stack sent again').to.be.above(before.retransmissions);
        expect(after.outOfOrder, 'segments that came after a gap').to.be.above(before.outOfOrder);
      });
    }

    it('carries streams intact through a queue of two packets', async () => {
      const link = async () => JSON.parse(await lab.pc.output(`ip -json -stats link show ${DEVICE}`))[0];
      const before = await link();
      await lab.pc.ip(`link set ${DEVICE} txqueuelen 2`);
      await expectTransfersIntact(16 * MiB);
      const after = await link();
      expect(after.txqlen, 'the queue, which a repair would lengthen').to.equal(2);
      expect(after.stats64.tx.dropped, 'packets that overflowed it').to.be.above(before.stats64.tx.dropped);
    });
  });
}
