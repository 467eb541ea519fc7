import { expect } from 'chai';
import { answer, scripts, segments, text } from './script.ts';

describe('the TCP congestion window', () => {
  const { closed, established } = scripts();

  function sending() {
    const talk = established({ syn: { sackOk: false } });
    talk.write(text(60_000));
    return talk;
  }

  it('starts at ten segments, and grows by what is acknowledged (RFC 6928 §2, RFC 5681 §3.1)', () => {
    const talk = sending();
    expect(talk.heard()).to.eql(segments(1, 10));
    expect(answer(talk, { seq: 1, ack: 1001 })).to.eql(segments(10_001, 2));
  });

  it('starts at one segment after two lost SYN-ACKs (RFC 6928 §2)', () => {
    const talk = closed();
    talk.syn();
    talk.accept();
    talk.rig.advance(3000);
    answer(talk, { seq: 1, ack: 1 });
    talk.write(text(5000));
    expect(talk.heard()).to.eql(segments(1, 1));
  });

  it('falls to one segment at a timeout, doubles up to half the flight, then adds one a round (RFC 5681 §3.1)', () => {
    const talk = sending();
    talk.heard();
    talk.rig.advance(200);
    expect(talk.heard()).to.eql(segments(1, 1));
    expect([1001, 3001, 7001, 12_001].map((ack) => answer(talk, { seq: 1, ack }).length)).to.eql([2, 4, 5, 6]);
  });

  it('is halved by a fast retransmission (RFC 5681 §3.2)', () => {
    const talk = established();
    talk.write(text(60_000));
    answer(talk, { seq: 1, ack: 1, sack: [[1001, 4001]] });
    expect(answer(talk, { seq: 1, ack: 10_001 })).to.eql(segments(10_001, 5));
  });

  it('starts over after a pause (RFC 5681 §4.1)', () => {
    const talk = established();
    talk.write(text(10_000));
    answer(talk, { seq: 1, ack: 10_001 });
    talk.rig.advance(1000);
    talk.write(text(20_000));
    expect(talk.heard()).to.eql(segments(10_001, 10));
  });
});
