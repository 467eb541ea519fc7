import { expect } from 'chai';
import { flowOfKey } from '../../src/netstack/flow.ts';
import { icmpPacket, udpPacket } from './packets.ts';
import { FLOWS } from './rig.ts';
import { answer, scripts } from './script.ts';

describe('ICMP', () => {
  const { closed, established, newRig } = scripts();

  for (const [flow, echo, unreachable, closedPort] of [
    [FLOWS.v4, 8, 3, 3],
    [FLOWS.v6, 128, 1, 4],
  ]) {
    const reply = udpPacket({ source: flow.destination, destination: flow.source }, 'late');
    const from = `from ${flow.source.address}`;

    it(`answers a ping ${from} with "unreachable", and an error with nothing (RFC 1122 §3.2.2, RFC 4443 §2.4)`, () => {
      const rig = newRig();
      rig.input(icmpPacket(flow, unreachable, 0, reply), icmpPacket(flow, echo, 0, Buffer.alloc(8)));
      expect(rig.take().map(({ type, quote }) => [type, quote.body[0]])).to.eql([[unreachable, echo]]);
    });

    it(`reports a closed port ${from}, unless the checksum is wrong (RFC 792, RFC 4443 §2.3)`, () => {
      const rig = newRig();
      const error = icmpPacket(flow, unreachable, closedPort, reply);
      rig.input(Buffer.concat([error.subarray(0, -1), Buffer.of(0)]), error);
      expect(rig.refusedFlows.map(flowOfKey)).to.eql([flow]);
      expect(rig.stack.counters().badChecksum).to.equal(1);
    });

    it(`keeps a connection through a soft error ${from} (RFC 9293 §3.9.2.2)`, () => {
      const talk = established({ flow });
      const quoted = closed({
        rig: talk.rig,
        flow: { source: flow.destination, destination: flow.source },
        irs: talk.iss,
      });
      talk.rig.input(icmpPacket(flow, unreachable, 0, quoted.packet({ seq: 1 })));
      expect(answer(talk, { seq: 1, ack: 1, data: 'a' })).to.eql(['A 1 ack 2']);
    });
  }
});
