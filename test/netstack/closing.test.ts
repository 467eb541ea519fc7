import { expect } from 'chai';
import { answer, scripts, sendingTimes, STATES } from './script.ts';

describe('closing a TCP connection', () => {
  const { established, inState } = scripts();

  it('goes on receiving after its own FIN (RFC 9293 §3.6.1)', () => {
    const talk = inState('FIN-WAIT-2');
    expect(answer(talk, { seq: 1, ack: 2, data: 'more', flags: 'FA' })).to.eql(['A 2 ack 6']);
    expect(talk.connection.ended).to.equal(false);
    expect([talk.read(), talk.connection.ended]).to.eql(['more', true]);
  });

  it('repeats its FIN when the two cross, until it is acknowledged (RFC 9293 §3.6, figure 13)', () => {
    const talk = inState('FIN-WAIT-1');
    expect(answer(talk, { seq: 1, ack: 1, flags: 'FA' })).to.eql(['A 2 ack 2']);
    talk.rig.advance(100);
    expect(talk.heard()).to.eql(['FA 1 ack 2']);
    talk.send({ seq: 2, ack: 2 });
    expect(sendingTimes(talk, 60_000)).to.eql([]);
  });

  for (const [state, { sndNxt, rcvNxt }] of Object.entries(STATES)) {
    if (rcvNxt === 1) continue;
    it(`acknowledges a duplicate FIN, and ignores text past it, in ${state} (RFC 9293 §3.10.7.4)`, () => {
      const talk = inState(state);
      expect(answer(talk, { seq: 1, ack: 1, flags: 'FA' })).to.eql([`A ${sndNxt} ack 2`]);
      talk.send({ seq: 2, ack: 1, data: 'late' });
      expect([talk.read(), talk.events]).to.eql(['', []]);
    });
  }

  it('delivers what is queued after the host has let go (RFC 9293 §3.10.4)', () => {
    const talk = inState('CLOSE-WAIT');
    talk.write('bye');
    talk.connection.end();
    talk.connection.release();
    talk.heard();
    talk.rig.advance(100);
    expect(talk.heard()).to.eql(['FA 1:4 ack 2']);
    talk.send({ seq: 2, ack: 5 });
    expect(talk.rig.stack.counters()).to.include({ connections: 0, pagesInUse: 0 });
  });

  it('restarts TIME-WAIT for a repeated FIN, and not for other old segments (RFC 9293 §3.10.7.4)', () => {
    const talk = inState('TIME-WAIT');
    talk.connection.release();
    talk.rig.advance(1500);
    talk.send({ seq: 1, ack: 2, flags: 'FA' });
    talk.rig.advance(1999);
    talk.send({ seq: 0, ack: 2, data: 'x' });
    expect(talk.rig.stack.counters().connections).to.equal(1);
    talk.rig.advance(1);
    expect(talk.rig.stack.counters().connections).to.equal(0);
  });

  it('reuses the ports in TIME-WAIT only for a SYN past the old numbers, and starts past its own (RFC 9293 §3.6.1)', () => {
    const old = inState('TIME-WAIT');
    old.connection.release();
    expect(answer(old, { seq: -5, flags: 'S' })).to.eql(['A 2 ack 2']);
    const fresh = established({ rig: old.rig, irs: old.irs + 100 });
    expect((fresh.iss - old.iss) | 0).to.be.above(2);
    fresh.rig.input(old.packet({ seq: 1, ack: 2, flags: 'FA' }));
    fresh.send({ seq: 1, ack: 1, data: 'new' });
    expect([fresh.read(), fresh.connection.ended, fresh.events]).to.eql(['new', false, ['readable']]);
  });
});
