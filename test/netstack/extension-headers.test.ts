import { expect } from 'chai';
import { fragmentPacket, ipPacket, PROTOCOL, tcpBody } from './packets.ts';
import { FLOWS } from './rig.ts';
import { scripts } from './script.ts';

describe('IPv6 extension headers', () => {
  const { established, newRig } = scripts();

  const { source, destination } = FLOWS.v6;
  const [HOP_BY_HOP, ROUTING, NO_NEXT, OPTIONS] = [0, 43, 59, 60];
  const syn = tcpBody(FLOWS.v6, { seq: 1, flags: 'S', window: 1000, mss: 1000 });

  /** Sends a SYN behind headers of 8 bytes, each given as its kind and the bytes from its second on. */
  function countersAfter(...headers) {
    const kinds = [...headers.map(([kind]) => kind), PROTOCOL.tcp];
    const chain = headers.map(([, ...rest], index) => Buffer.concat([Buffer.of(kinds[index + 1], ...rest)], 8));
    const rig = newRig();
    rig.input(ipPacket(source.address, destination.address, kinds[0], Buffer.concat([...chain, syn])));
    return rig.stack.counters();
  }

  it('finds TCP behind each kind, an atomic fragment included (RFC 8200 §4.1, §4.5)', () => {
    expect(countersAfter([HOP_BY_HOP], [OPTIONS], [ROUTING], [PROTOCOL.fragment], [OPTIONS])).to.include({
      connections: 1,
    });
  });

  it('drops a late hop-by-hop header, one that runs past the packet, and a chain without end (RFC 8200 §4)', () => {
    for (const headers of [[[OPTIONS], [HOP_BY_HOP]], [[OPTIONS, 200]], Array(100).fill([OPTIONS])]) {
      expect(countersAfter(...headers)).to.include({ connections: 0, malformed: 1 });
    }
  });

  it('drops a source route with segments left (RFC 8200 §4.4)', () => {
    expect(countersAfter([ROUTING, 0, 0, 1])).to.include({ connections: 0, ignored: 1 });
  });

  it('ignores what follows "no next header" (RFC 8200 §4.7)', () => {
    expect(countersAfter([NO_NEXT])).to.include({ connections: 0, packetsOut: 0 });
  });

  it('takes a segment that comes in fragments (RFC 8200 §4.5)', () => {
    const talk = established({ flow: FLOWS.v6 });
    const body = talk.packet({ seq: 1, ack: 1, data: 'in two pieces' }).subarray(40);
    talk.rig.input(
      ...[
        [24, body.length],
        [0, 24],
      ].map(([start, end]) => fragmentPacket(FLOWS.v6, PROTOCOL.tcp, body, start, end)),
    );
    expect(talk.read()).to.equal('in two pieces');
  });
});
