import { expect } from 'chai';
import { answer, scripts, segments, text } from './script.ts';

describe('TCP loss recovery', () => {
  const { established } = scripts();

  it('sends a hole again as soon as three segments above it are SACKed (RFC 6675)', () => {
    const talk = established();
    talk.write(text(5000));
    talk.heard();
    talk.send({ seq: 1, ack: 1001, sack: [[2001, 5001]] });
    expect(talk.heard()).to.eql(['A 1001:2001 ack 1']);
  });

  function withFlight(length, syn) {
    const talk = established({ syn });
    talk.write(text(length));
    talk.heard();
    return talk;
  }

  it('takes two SACKed segments for reordering (RFC 6675 §5)', () => {
    expect(answer(withFlight(5000), { seq: 1, ack: 1, sack: [[1001, 3001]] })).to.eql([]);
  });

  it('ignores blocks that report a duplicate, or what was never sent (RFC 2883 §4)', () => {
    expect(
      answer(withFlight(5000), {
        seq: 1,
        ack: 4001,
        sack: [
          [1, 4001],
          [4501, 9001],
        ],
      }),
    ).to.eql([]);
  });

  it('probes a lost tail with its last segment, then repairs the rest before the timeout (RFC 8985 §7.3)', () => {
    const talk = withFlight(3000);
    talk.rig.advance(10);
    expect(talk.heard()).to.eql(segments(2001, 1));
    talk.send({ seq: 1, ack: 1001, sack: [[2001, 3001]] });
    talk.rig.advance(10);
    expect(talk.heard()).to.eql(segments(1001, 1));
    expect(talk.rig.stack.counters().timeouts).to.equal(0);
  });

  it('sends again what was SACKed and then thrown away (RFC 2018 §8)', () => {
    const talk = withFlight(3000);
    talk.send({ seq: 1, ack: 1, sack: [[1001, 3001]] });
    talk.rig.advance(200);
    talk.heard();
    expect(answer(talk, { seq: 1, ack: 1001 })).to.eql(segments(1001, 2));
  });

  it('without SACK, resends on the third duplicate ACK and on each partial ACK (RFC 6582 §3.2)', () => {
    const talk = withFlight(8000, { sackOk: false });
    expect([1, 2, 3, 4].map(() => answer(talk, { seq: 1, ack: 1 }))).to.eql([[], [], segments(1, 1), []]);
    expect(answer(talk, { seq: 1, ack: 3001 })).to.eql(segments(3001, 1));
    expect(answer(talk, { seq: 1, ack: 8001 })).to.eql([]);
  });

  it('does not count a window update as a duplicate ACK (RFC 5681 §2)', () => {
    const talk = withFlight(8000, { sackOk: false });
    for (const window of [30_000, 40_000, 50_000]) expect(answer(talk, { seq: 1, ack: 1, window })).to.eql([]);
  });
});
