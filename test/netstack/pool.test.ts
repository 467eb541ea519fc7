import { expect } from 'chai';
import { answer, fromPort, scripts, text } from './script.ts';

describe('an exhausted buffer pool', () => {
  const { established, newRig } = scripts();

  const PAGE = 16_384;
  /** The first byte starts a page. */
  const irs = PAGE - 1;

  /** Two connections. The first holds as many unread bytes as the pool allows: three of its four pages. */
  function crowded() {
    const rig = newRig({ poolPages: 4 });
    const [hog, talk] = [1, 2].map((port) => established({ rig, irs, flow: fromPort(port) }));
    answer(hog, { seq: 1, ack: 1, data: text(3 * PAGE) });
    return { hog, talk };
  }
  function readEagerly(talk) {
    const chunks = [];
    talk.connection.listener.onReadable = () => chunks.push(talk.read());
    return chunks;
  }

  it('does not acknowledge what it cannot keep, and takes it later (RFC 9293 §3.10.7.4)', () => {
    const { hog, talk } = crowded();
    expect(answer(talk, { seq: 1, ack: 1, data: 'abc' })).to.eql(['A 1 ack 1']);
    hog.read();
    hog.heard();
    expect([answer(talk, { seq: 1, ack: 1, data: 'abc' }), talk.read()]).to.eql([['A 1 ack 4'], 'abc']);
  });

  it('still carries a stream to its end when the host reads at once (RFC 9293 §3.10.7.4)', () => {
    const { talk } = crowded();
    const chunks = readEagerly(talk);
    expect(answer(talk, { seq: 1, ack: 1, data: 'abc', flags: 'FA' })).to.eql(['A 1 ack 4']);
    expect(answer(talk, { seq: 4, ack: 1, flags: 'FA' })).to.eql(['A 1 ack 5']);
    expect([chunks.join(''), talk.connection.ended]).to.eql(['abc', true]);
  });

  it('fills a hole even when the bytes behind it hold the pool (RFC 2018 §8)', () => {
    const talk = established({ rig: newRig({ poolPages: 4 }), irs });
    const chunks = readEagerly(talk);
    const rest = { seq: 4, ack: 1, data: text(40_000) };
    expect(answer(talk, rest)).to.eql(['A 1 ack 1 sack 4:40004']);
    expect(answer(talk, { seq: 1, ack: 1, data: 'abc' })).to.eql(['A 1 ack 4']);
    expect(answer(talk, rest)).to.eql(['A 1 ack 40004']);
    expect(chunks.join('')).to.equal(`abc${rest.data}`);
  });

  it('keeps a page for sending, and wakes a writer that found none', () => {
    const { hog, talk } = crowded();
    expect([hog.write('a'), talk.write('b')]).to.eql([1, 0]);
    hog.send({ seq: 3 * PAGE + 1, ack: 2 });
    talk.rig.advance(100);
    expect([talk.events, talk.write('b')]).to.eql([['writable'], 1]);
  });
});
