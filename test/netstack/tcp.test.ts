import { expect } from 'chai';
import { Conversation, FLOWS, Rig } from './rig.ts';

const DAY = 24 * 3600 * 1000;
const text = (length) => 'x'.repeat(length);

describe('TCP in the stack', () => {
  for (const [family, flow] of Object.entries(FLOWS)) {
    it(`holds the SYN, carries both ways and closes, over IP${family}`, () => {
      const talk = new Conversation({ flow });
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
      return Conversation.established({ flow, rig: new Rig({ secret: Buffer.alloc(32, secret) }) }).iss;
    };
    expect(first(1, 1)).to.equal(first(1, 1));
    expect(Math.abs(first(1, 1) - first(2, 1))).to.be.above(1e6);
    expect(Math.abs(first(1, 1) - first(1, 2))).to.be.above(1e6);
  });

  it('keeps an echo connection that is silent for a day', () => {
    const talk = Conversation.established();
    let probes = 0;
    talk.rig.advance(DAY, () => {
      for (const probe of talk.heard()) {
        expect(probe).to.equal('A 0 ack 1');
        probes++;
        talk.send({ seq: 1, ack: 1 });
      }
    });
    expect(probes).to.equal(288);
    talk.send({ seq: 1, ack: 1, data: 'still here' });
    talk.write(talk.read());
    expect(talk.heard().at(-1)).to.equal('A 1:11 ack 11');
  });

  it('finds a dead program by keepalive (RFC 9293 §3.8.4)', () => {
    const talk = Conversation.established();
    talk.rig.advance(344_000);
    expect(talk.events).to.eql([]);
    talk.rig.advance(1000);
    expect(talk.events).to.eql(['timeout']);
    expect(talk.heard()).to.eql([...Array(9).fill('A 0 ack 1'), 'RA 1 ack 1']);
  });

  it('puts segments in order across the wrap of sequence numbers, and SACKs the gaps (RFC 2018)', () => {
    const talk = Conversation.established({ irs: 2 ** 32 - 5 });
    talk.send({ seq: 9, ack: 1, data: 'ij', flags: 'FA' });
    talk.send({ seq: 4, ack: 1, data: 'def' });
    talk.send({ seq: 1, ack: 1, data: 'abcd' });
    talk.send({ seq: 6, ack: 1, data: 'fgh' });
    expect(talk.heard()).to.eql([
      'A 1 ack 1 sack 9:11',
      'A 1 ack 1 sack 4:7 sack 9:11',
      'A 1 ack 7 sack 9:11',
      'A 1 ack 12',
    ]);
    expect(talk.read()).to.equal('abcdefghij');
    expect(talk.connection.ended).to.equal(true);
    expect(talk.rig.stack.counters().pagesInUse).to.equal(0);
  });

  it('sends a hole again as soon as three segments above it are SACKed (RFC 6675)', () => {
    const talk = Conversation.established();
    talk.write(text(5000));
    talk.heard();
    talk.send({ seq: 1, ack: 1001, sack: [[2001, 5001]] });
    expect(talk.heard()).to.eql(['A 1001:2001 ack 1']);
  });

  it('doubles the timeout with each retransmission (RFC 6298 §5.5)', () => {
    const talk = Conversation.established({ syn: { sackOk: false } });
    const start = talk.rig.now;
    talk.write('lost');
    talk.rig.advance(3000);
    expect(talk.rig.take().map(({ time }) => time - start)).to.eql([0, 200, 600, 1400, 3000]);
  });

  it('probes a closed window, holds no buffer meanwhile, and resumes (RFC 9293 §3.8.6.1)', () => {
    const talk = Conversation.established();
    talk.send({ seq: 1, ack: 1, window: 0 });
    expect(talk.write('wait')).to.equal(0);
    expect(talk.rig.stack.counters().pagesInUse).to.equal(0);
    talk.rig.advance(200);
    expect(talk.heard()).to.eql(['A 0 ack 1']);
    talk.send({ seq: 1, ack: 1 });
    expect(talk.events).to.eql(['writable']);
    expect(talk.write('go')).to.equal(2);
  });

  it('closes its window when the host does not read, and opens it when it does', () => {
    const talk = Conversation.established();
    talk.send({ seq: 1, ack: 1, data: text(60_000) }, { seq: 60_001, ack: 1, data: text(6000) });
    expect(talk.rig.take().map(({ window, ack }) => [window, ack - talk.irs])).to.eql([[0, 65_536]]);
    expect(talk.read()).to.have.length(65_535);
    expect(talk.rig.take()[0].window).to.equal(65_535);
  });

  it('resets only on the exact number, and challenges the rest (RFC 5961)', () => {
    const talk = Conversation.established();
    for (const blind of [
      { seq: 9, flags: 'R' },
      { seq: 9, flags: 'S' },
      { seq: 1, ack: 99, data: 'forged' },
    ]) {
      talk.rig.advance(1000);
      talk.send(blind);
      expect(talk.heard()).to.eql(['A 1 ack 1']);
    }
    talk.send({ seq: 1_000_000, flags: 'R' });
    expect([talk.heard(), talk.events]).to.eql([[], []]);
    talk.send({ seq: 1, flags: 'R' });
    expect(talk.events).to.eql(['reset']);
  });

  it('leaves segmentation to a device with offload', () => {
    const talk = Conversation.established({ rig: new Rig({ offload: true }), syn: { mss: 1200 } });
    talk.write(text(10_000));
    expect(talk.rig.take().map((packet) => [packet.data.length, packet.segmentBytes])).to.eql([[10_000, 1200]]);
  });
});

describe('a listener that throws', () => {
  it('loses its own connection, and no other', () => {
    const errors = [];
    const rig = new Rig({ onError: (error) => errors.push(error.message) });
    const [faulty, sound] = Object.values(FLOWS).map((flow) => Conversation.established({ rig, flow }));
    faulty.connection.listener.onReadable = () => {
      throw new Error('a fault');
    };
    rig.input(...[faulty, sound].map((talk) => talk.packet({ seq: 1, ack: 1, data: 'hi' })));
    expect([errors, faulty.events]).to.eql([['a fault'], ['reset']]);
    expect(rig.take().map(({ flags }) => flags)).to.eql(['RA', 'A']);
    expect(sound.read()).to.equal('hi');
  });
});
