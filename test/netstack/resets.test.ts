import { expect } from 'chai';
import { FLOWS } from './rig.ts';
import { answer, scripts, STATES, text } from './script.ts';

describe('TCP resets', () => {
  const { closed, established, inState, newRig } = scripts();

  it('resets only on the exact number, and challenges the rest (RFC 5961)', () => {
    const talk = established();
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

  for (const [state, { sndNxt, rcvNxt }] of Object.entries(STATES)) {
    const challenge = [`A ${sndNxt} ack ${rcvNxt}`];

    it(`drops, challenges or obeys a reset by its number in ${state} (RFC 5961 §3.2)`, () => {
      const talk = inState(state);
      for (const seq of [-1, 70_000, 2 ** 31 + rcvNxt]) expect(answer(talk, { seq, flags: 'R' })).to.eql([]);
      expect(answer(talk, { seq: rcvNxt + 1, flags: 'R' })).to.eql(challenge);
      expect(talk.events).to.eql([]);
      expect(answer(talk, { seq: rcvNxt, flags: 'R' })).to.eql([]);
      expect(talk.events).to.eql(state === 'TIME-WAIT' ? [] : ['reset']);
      expect(answer(talk, { seq: rcvNxt, ack: sndNxt })).to.eql([`R ${sndNxt}`]);
    });

    it(`challenges an old SYN in ${state} (RFC 5961 §4.2)`, () => {
      const talk = inState(state);
      expect([answer(talk, { seq: -9, flags: 'S' }), talk.events]).to.eql([challenge, []]);
    });
  }

  for (const accepted of [false, true]) {
    it(`obeys only the exact reset ${accepted ? 'in SYN-RECEIVED' : 'while the SYN is held'} (RFC 5961 §3.2)`, () => {
      const talk = closed();
      talk.syn();
      if (accepted) talk.accept();
      expect(answer(talk, { seq: 70_000, flags: 'R' })).to.eql([]);
      expect(answer(talk, { seq: 2, flags: 'R' })).to.eql(accepted ? ['A 1 ack 1'] : []);
      expect(talk.events).to.eql([]);
      talk.send({ seq: 1, flags: 'R' });
      expect(talk.events).to.eql(['reset']);
    });
  }

  it('resets anything but a reset for a connection that it does not know (RFC 9293 §3.10.7.1)', () => {
    const talk = closed();
    expect(answer(talk, { seq: 1, ack: 42 })).to.eql(['R 42']);
    expect(answer(talk, { seq: 1, flags: 'F', data: 'abc' })).to.eql(['RA 0 ack 5']);
    expect(answer(talk, { seq: 1, flags: 'R' })).to.eql([]);
  });

  it('sends ten challenges a second at most (RFC 5961 §7)', () => {
    const talk = established();
    for (let tick = 0; tick < 100; tick++) {
      talk.send({ seq: 9, flags: 'R' });
      talk.rig.advance(10);
    }
    expect(talk.heard()).to.have.length(10);
  });

  it('drops data whose ACK is older than any window (RFC 5961 §5.2)', () => {
    const talk = established();
    expect(answer(talk, { seq: 1, ack: -65_535, data: 'no' })).to.eql(['A 1 ack 1']);
    expect(answer(talk, { seq: 1, ack: -65_534, data: 'yes' })).to.eql(['A 1 ack 4']);
  });

  it('numbers its own reset inside a window that has shrunk (RFC 9293 §3.5.3)', () => {
    const talk = established();
    talk.write(text(3000));
    answer(talk, { seq: 1, ack: 1001, window: 0 });
    talk.connection.abort();
    expect(talk.heard()).to.eql(['RA 1001 ack 1']);
  });

  it('resets the connection of a listener that throws, and no other', () => {
    const errors = [];
    const rig = newRig({ onError: (error) => errors.push(error.message) });
    const [faulty, sound] = Object.values(FLOWS).map((flow) => established({ rig, flow }));
    faulty.connection.listener.onReadable = () => {
      throw new Error('a fault');
    };
    rig.input(...[faulty, sound].map((talk) => talk.packet({ seq: 1, ack: 1, data: 'hi' })));
    expect([errors, faulty.events]).to.eql([['a fault'], ['reset']]);
    expect(rig.take().map(({ flags }) => flags)).to.eql(['RA', 'A']);
    expect(sound.read()).to.equal('hi');
  });
});
