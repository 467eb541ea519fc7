import { expect } from 'chai';
import { MAX_HALF_OPEN } from '../../src/netstack/core/abi.ts';
import { FLOWS } from './rig.ts';
import { answer, fromPort, scripts, sendingTimes } from './script.ts';

describe('the TCP handshake', () => {
  const { closed, established, newRig } = scripts();

  for (const [family, flow] of Object.entries(FLOWS)) {
    it(`holds the SYN, carries both ways and closes, over IP${family} (RFC 9293 §3.5)`, () => {
      const talk = closed({ flow });
      talk.syn({ scale: 7 });
      talk.send({ seq: 0, flags: 'S' });
      expect(talk.rig.sent).to.eql([]);
      expect(talk.rig.connections).to.have.length(1);
      expect(talk.connection).to.deep.include(flow);
      expect(talk.accept()).to.include({ flags: 'SA', mss: family === 'v4' ? 1460 : 1440, scale: 5, sackOk: true });

      talk.send({ seq: 1, ack: 1, data: 'hello', flags: 'FA' });
      expect(talk.read()).to.equal('hello');
      expect(talk.connection.ended).to.equal(true);
      talk.write('bye');
      talk.connection.end();
      talk.connection.release();
      expect(talk.heard()).to.eql(['A 1 ack 7', 'A 1:4 ack 7', 'FA 4 ack 7']);
      talk.send({ seq: 7, ack: 5 });
      expect(talk.rig.stack.counters()).to.include({ connections: 0, pagesInUse: 0 });
    });
  }

  it('picks initial numbers that depend on the flow and on a secret (RFC 6528)', () => {
    const first = (port, secret) => {
      const flow = { ...FLOWS.v4, source: { ...FLOWS.v4.source, port } };
      return established({ flow, rig: newRig({ secret: Buffer.alloc(32, secret) }) }).iss;
    };
    expect(first(1, 1)).to.equal(first(1, 1));
    expect(Math.abs(first(1, 1) - first(2, 1))).to.be.above(1e6);
    expect(Math.abs(first(1, 1) - first(1, 2))).to.be.above(1e6);
  });

  it('answers a duplicate SYN with the same SYN-ACK, and a late one with an ACK (RFC 9293 §3.10.7.4)', () => {
    const talk = closed();
    talk.syn();
    talk.accept();
    expect(answer(talk, { seq: 0, flags: 'S' })).to.eql(['SA 0 ack 1']);
    talk.send({ seq: 1, ack: 1 });
    expect(answer(talk, { seq: 0, flags: 'S' })).to.eql(['A 1 ack 1']);
    expect([talk.rig.connections.length, talk.events]).to.eql([1, []]);
  });

  it('lets a new SYN replace one that is still held (RFC 9293 §3.10.7.2)', () => {
    const old = closed();
    old.syn();
    const fresh = closed({ rig: old.rig, irs: 90_000 });
    fresh.syn();
    expect(old.events).to.eql(['reset']);
    old.connection.accept();
    expect(fresh.accept().ack).to.equal(90_001);
  });

  it('recovers when a new SYN crosses the SYN-ACK of an old one (RFC 9293 §3.5, figure 8)', () => {
    const old = closed();
    old.syn();
    old.accept();
    expect(answer(old, { seq: 500, flags: 'S' })).to.eql(['A 1 ack 1']);
    expect(answer(old, { seq: 1, flags: 'R' })).to.eql([]);
    expect(old.events).to.eql(['reset']);
    const fresh = closed({ rig: old.rig, irs: old.irs + 500 });
    fresh.syn();
    expect(fresh.describe(fresh.accept())).to.equal('SA 0 ack 1');
  });

  it('resets an ACK of what it never sent, and still completes (RFC 9293 §3.10.7.4)', () => {
    const talk = closed();
    talk.syn();
    expect(answer(talk, { seq: 0, ack: 77, flags: 'SA' })).to.eql(['R 77']);
    talk.accept();
    for (const ack of [0, 2]) expect(answer(talk, { seq: 1, ack })).to.eql([`R ${ack}`]);
    expect(answer(talk, { seq: 1, ack: 1, data: 'a' })).to.eql(['A 1 ack 2']);
  });

  it('holds data and a FIN until the handshake is over (RFC 9293 §3.10.2, §3.10.4)', () => {
    const talk = closed();
    talk.syn();
    talk.accept();
    talk.write('hi');
    talk.connection.end();
    expect(talk.heard()).to.eql([]);
    expect(answer(talk, { seq: 1, ack: 1 })).to.eql(['FA 1:3 ack 1']);
  });

  it('delivers the data of a SYN once, when it comes again (RFC 9293 §3.10.7.2)', () => {
    const talk = closed();
    talk.syn({ data: 'early' });
    expect(talk.describe(talk.accept())).to.equal('SA 0 ack 1');
    talk.send({ seq: 1, ack: 1, data: 'early' });
    expect(talk.read()).to.equal('early');
  });

  it('repeats the SYN-ACK from 1 s on, doubling, and then resets (RFC 6298 §2.1, §5.5)', () => {
    const talk = closed();
    talk.syn();
    talk.accept();
    expect(sendingTimes(talk, 62_000)).to.eql([1000, 3000, 7000, 15_000, 31_000]);
    talk.rig.advance(1000);
    expect([talk.heard(), talk.events]).to.eql([['RA 1 ack 1'], ['timeout']]);
  });

  it('stops a flood of SYNs at the limit, and serves the others meanwhile (RFC 4987 §2.2)', () => {
    const talk = established();
    const { rig } = talk;
    const syn = (port) => closed({ rig, flow: fromPort(port) }).packet({ seq: 0, flags: 'S' });
    rig.input(...Array.from({ length: MAX_HALF_OPEN + 100 }, (_, index) => syn(index + 1)));
    expect(rig.stack.counters()).to.include({ connections: 8193, synsDropped: 100, pagesInUse: 0 });
    expect(answer(talk, { seq: 1, ack: 1, data: 'a' })).to.eql(['A 1 ack 2']);
    rig.connections.at(-1).refuse('port');
    rig.input(syn(20_000), syn(20_001));
    expect(rig.connections.at(-1).source.port).to.equal(20_000);
    expect(rig.stack.counters()).to.include({ connections: 8193, synsDropped: 101 });
  });
});
