import { expect } from 'chai';
import { flowOfKey } from '../../src/netstack/flow.ts';
import { decode, fragmentPacket, ipPacket, PROTOCOL, udpBody, udpPacket } from './packets.ts';
import { Conversation, FLOWS, Rig } from './rig.ts';

const PAYLOAD = Buffer.from(Array.from({ length: 4000 }, (_, index) => index % 251));

for (const [family, flow] of Object.entries(FLOWS)) {
  describe(`IP${family} in the stack`, () => {
    const { source, destination } = flow;
    const body = udpBody(flow, PAYLOAD);
    const fragment = (start, end) => fragmentPacket(flow, PROTOCOL.udp, body, start, end);
    let rig;
    beforeEach(() => (rig = new Rig()));

    it('puts together fragments that come out of order and twice', () => {
      rig.input(fragment(2400, 4008), fragment(0, 1200), fragment(0, 1200), fragment(1200, 2400));
      expect(rig.datagrams.map(({ payload }) => payload)).to.eql([PAYLOAD]);
      expect(flowOfKey(rig.datagrams[0].flow)).to.eql(flow);
    });

    it('drops a packet whose fragments overlap (RFC 5722), or come too late', () => {
      rig.input(fragment(0, 1208), fragment(1200, 4008));
      rig.input(fragment(0, 1200));
      rig.advance(30_000);
      rig.input(fragment(1200, 4008));
      expect(rig.datagrams).to.eql([]);
    });

    it('fragments a reply that is longer than the MTU', () => {
      rig.input(udpPacket(flow, 'ask'));
      rig.stack.sendDatagram(rig.datagrams[0].flow, PAYLOAD);
      const fragments = rig.take();
      expect(fragments.map((packet) => packet.fragment.more)).to.eql([true, true, false]);
      expect(Math.max(...fragments.map((packet) => packet.length))).to.be.at.most(1500);
      const whole = Buffer.concat(fragments.map((packet) => packet.body));
      const reply = decode(ipPacket(destination.address, source.address, PROTOCOL.udp, whole));
      expect(reply).to.deep.include({ fromPort: destination.port, toPort: source.port, data: PAYLOAD });
    });

    it('refuses a datagram with "port unreachable"', () => {
      rig.input(udpPacket(flow, 'ask'));
      rig.stack.refuseDatagram(rig.datagrams[0].flow, 'port');
      const [{ type, code, quote }] = rig.take();
      expect([type, code]).to.eql(family === 'v4' ? [3, 3] : [1, 4]);
      expect(quote).to.include({ from: source.address, to: destination.address, protocol: PROTOCOL.udp });
      expect(quote.body.subarray(0, 4)).to.eql(body.subarray(0, 4));
    });

    it('refuses a SYN with "host unreachable", then a reset', () => {
      const talk = new Conversation({ rig, flow });
      talk.syn();
      talk.connection.refuse('host');
      const [error, reset] = rig.take();
      expect([error.type, error.code]).to.eql(family === 'v4' ? [3, 1] : [1, 3]);
      expect(error.quote.body.readUInt32BE(4)).to.equal(talk.irs);
      expect(reset).to.include({ flags: 'RA', ack: talk.irs + 1 });
    });

    it('counts and drops every cut and every damaged packet', () => {
      const syn = new Conversation({ flow }).packet({ seq: 0, flags: 'S', mss: 1000 });
      for (let length = 0; length < syn.length; length++) rig.input(syn.subarray(0, length));
      rig.input(Buffer.concat([syn.subarray(0, -1), Buffer.of(0)]));
      expect(rig.stack.counters()).to.include({ malformed: syn.length, badChecksum: 1, connections: 0, packetsOut: 0 });
    });
  });
}
