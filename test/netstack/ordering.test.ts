import { expect } from 'chai';
import { answer, scripts, text } from './script.ts';

describe('the order of TCP bytes', () => {
  const { established, newRig } = scripts();

  it('puts segments in order across the wrap of sequence numbers, and SACKs the gaps (RFC 2018)', () => {
    const talk = established({ irs: 2 ** 32 - 5 });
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

  it('sends, and sends again, across the wrap of its own numbers (RFC 9293 §3.4)', () => {
    const secret = Buffer.alloc(32, 1);
    const { iss } = established({ rig: newRig({ secret }) });
    const rig = newRig({ secret });
    // The initial number's clock ticks every 4 µs (§3.4.1).
    rig.now += (2 ** 32 - 1500 - iss) / 250;
    const talk = established({ rig });
    expect(talk.iss).to.be.closeTo(2 ** 32 - 1500, 1);
    const data = Buffer.from(Array.from({ length: 5000 }, (_, index) => index % 251));
    talk.write(data);
    expect(Buffer.concat(rig.take().map((segment) => segment.data))).to.eql(data);
    talk.send({ seq: 1, ack: 1001, sack: [[2001, 5001]] });
    expect(rig.take().map((segment) => segment.data)).to.eql([data.subarray(1000, 2000)]);
    talk.send({ seq: 1, ack: 5001 });
    expect(rig.stack.counters().pagesInUse).to.equal(0);
  });

  it('takes only the new part of a segment that overlaps (RFC 9293 §3.10.7.4)', () => {
    const talk = established();
    answer(talk, { seq: 1, ack: 1, data: 'abc' });
    expect(answer(talk, { seq: 1, ack: 1, data: 'XXX' })).to.eql(['A 1 ack 4']);
    expect(answer(talk, { seq: 2, ack: 1, data: 'XXde' })).to.eql(['A 1 ack 6']);
    talk.send({ seq: 7, ack: 1, data: 'g' }, { seq: 9, ack: 1, data: 'i' }, { seq: 6, ack: 1, data: 'fghij' });
    expect([talk.heard(), talk.read()]).to.eql([['A 1 ack 11'], 'abcdefghij']);
  });

  it('cuts off the text and the FIN that lie past its window (RFC 9293 §3.10.7.4)', () => {
    const talk = established();
    answer(talk, { seq: 1, ack: 1, data: text(65_000) });
    expect(answer(talk, { seq: 65_001, ack: 1, data: text(1000), flags: 'FA' })).to.eql(['A 1 ack 65536']);
    expect([talk.read().length, talk.connection.ended]).to.eql([65_535, false]);
  });

  it('reports four blocks at most, the latest first (RFC 2018 §4)', () => {
    const talk = established();
    for (const seq of [10, 20, 30, 40]) answer(talk, { seq, ack: 1, data: 'x' });
    expect(answer(talk, { seq: 50, ack: 1, data: 'x' })).to.eql([
      'A 1 ack 1 sack 50:51 sack 40:41 sack 30:31 sack 20:21',
    ]);
  });

  it('drops a segment without the ACK bit (RFC 9293 §3.10.7.4)', () => {
    const talk = established();
    expect([answer(talk, { seq: 1, flags: 'P', data: 'x' }), talk.read()]).to.eql([[], '']);
  });
});
