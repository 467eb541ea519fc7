import { expect } from 'chai';
import { FLOWS } from './rig.ts';
import { answer, scripts, text } from './script.ts';

describe('TCP options', () => {
  const { closed, established, newRig } = scripts();

  function firstSegmentBytes(options) {
    const talk = established(options);
    talk.write(text(3000));
    return talk.rig.take()[0].data.length;
  }

  it('assumes the default MSS, and exceeds neither the offer nor the MTU (RFC 9293 §3.7.1)', () => {
    expect(firstSegmentBytes({ syn: { mss: undefined } })).to.equal(536);
    expect(firstSegmentBytes({ syn: { mss: undefined }, flow: FLOWS.v6 })).to.equal(1220);
    expect(firstSegmentBytes({ syn: { mss: 9000 } })).to.equal(1460);
    expect(firstSegmentBytes({ syn: { mss: 0 } })).to.equal(64);
  });

  it('skips unknown options, reads unaligned ones, and stops at the end of the list (RFC 9293 §3.1)', () => {
    const options = [1, 99, 4, 7, 7, 2, 4, 1, 44, 2, 3, 9, 0, 2, 4, 0, 100];
    expect(firstSegmentBytes({ syn: { mss: undefined, options } })).to.equal(300);
  });

  it('survives illegal option lengths (RFC 9293 §3.1)', () => {
    const talk = closed();
    for (const options of [
      [99, 0],
      [99, 1],
      [99, 5],
      [1, 1, 1, 2],
    ])
      talk.send({ seq: 0, flags: 'S', options });
    expect(talk.rig.stack.counters()).to.include({ malformed: 4, connections: 0 });
  });

  it('offers scaling and SACK only if the SYN did (RFC 7323 §2.2, RFC 2018 §2)', () => {
    const talk = closed();
    talk.syn({ sackOk: false });
    expect(talk.accept()).to.not.have.any.keys('scale', 'sackOk');
    expect(answer(talk, { seq: 5, ack: 1, data: 'x' })).to.eql(['A 1 ack 1']);
  });

  it('does not scale the window of a SYN, takes a shift over 14 as 14, and ignores a later one (RFC 7323 §2.2, §2.3)', () => {
    const talk = closed();
    talk.syn({ scale: 200, window: 10 });
    talk.accept();
    expect(talk.write(text(100))).to.equal(10);
    talk.send({ seq: 1, ack: 1, window: 1 });
    talk.send({ seq: 1, ack: 11, window: 1, scale: 0 });
    expect(talk.write(text(20_000))).to.be.within(16_384 - 999, 16_384);
  });

  it('counts SACK blocks against the MSS (RFC 6691 §2)', () => {
    const talk = established();
    answer(talk, { seq: 5, ack: 1, data: 'x' });
    talk.write(text(1000));
    expect(talk.heard()[0]).to.equal('A 1:989 ack 1 sack 5:6');
  });

  it('leaves segmentation to a device with offload (RFC 9293 §3.7.1)', () => {
    const talk = established({ rig: newRig({ offload: true }), syn: { mss: 1200 } });
    talk.write(text(10_000));
    expect(talk.rig.take().map((packet) => [packet.data.length, packet.segmentBytes])).to.eql([[10_000, 1200]]);
  });
});
