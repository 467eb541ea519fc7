import { expect } from 'chai';
import { answer, scripts } from './script.ts';

describe('TCP acknowledgments', () => {
  const { established } = scripts();

  /** A request and its prompt reply, after which an ACK may wait for the next reply. */
  function chatting() {
    const talk = established();
    talk.send({ seq: 1, ack: 1, data: '?' });
    talk.write(talk.read());
    talk.heard();
    return talk;
  }

  it('lets an ACK ride on the reply (RFC 9293 §3.8.6.3)', () => {
    const talk = chatting();
    talk.send({ seq: 2, ack: 2, data: '?' });
    talk.write(talk.read());
    talk.rig.advance(10);
    expect(talk.heard()).to.eql(['A 2:3 ack 3']);
  });

  it('sends a delayed ACK within half a second (RFC 9293 §3.8.6.3)', () => {
    const talk = chatting();
    expect(answer(talk, { seq: 2, ack: 2, data: '?' })).to.eql([]);
    talk.rig.advance(499);
    expect(talk.heard()).to.eql(['A 2 ack 3']);
  });

  it('does not delay for a second segment, nor for one out of order (RFC 5681 §4.2)', () => {
    const talk = chatting();
    talk.send({ seq: 2, ack: 2, data: 'a' });
    expect(answer(talk, { seq: 3, ack: 2, data: 'b' })).to.eql(['A 2 ack 4']);
    expect(answer(talk, { seq: 5, ack: 2, data: 'd' })).to.eql(['A 2 ack 4 sack 5:6']);
    expect(answer(talk, { seq: 4, ack: 2, data: 'c' })).to.eql(['A 2 ack 6']);
  });

  it('merges the ACKs of a batch, but not the duplicates that a peer without SACK counts (RFC 9293 §3.10.7.4, RFC 5681 §3.2)', () => {
    const talk = established({ syn: { sackOk: false } });
    talk.send(...[1, 2, 3].map((seq) => ({ seq, ack: 1, data: 'x' })));
    expect(talk.heard()).to.eql(['A 1 ack 4']);
    talk.send(...[5, 6, 7].map((seq) => ({ seq, ack: 1, data: 'x' })));
    expect(talk.heard()).to.eql(Array(3).fill('A 1 ack 4'));
  });
});
