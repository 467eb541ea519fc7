import { expect } from 'chai';
import { answer, scripts, sendingTimes } from './script.ts';

describe('TCP timers', () => {
  const { closed, established } = scripts();

  it('doubles the timeout with each retransmission (RFC 6298 §5.5)', () => {
    const talk = established({ syn: { sackOk: false } });
    const start = talk.rig.now;
    talk.write('lost');
    talk.rig.advance(3000);
    expect(talk.rig.take().map(({ time }) => time - start)).to.eql([0, 200, 600, 1400, 3000]);
  });

  it('sets the timeout from the measured round trips (RFC 6298 §2.2, §2.3)', () => {
    const talk = closed();
    talk.syn({ sackOk: false });
    talk.accept();
    talk.rig.advance(400);
    talk.send({ seq: 1, ack: 1 });
    talk.write('a');
    talk.rig.advance(800);
    answer(talk, { seq: 1, ack: 2 });
    talk.write('b');
    // SRTT = 7/8 × 400 + 1/8 × 800, and RTTVAR = 3/4 × 200 + 1/4 × 400.
    expect(sendingTimes(talk, 2000)).to.eql([0, 450 + 4 * 250]);
  });

  it('takes no sample from a segment sent twice, and keeps the doubled timeout until it has one (RFC 6298 §3, §5)', () => {
    const talk = established({ syn: { sackOk: false } });
    talk.write('a');
    talk.rig.advance(590);
    answer(talk, { seq: 1, ack: 2 });
    talk.write('b');
    expect(sendingTimes(talk, 400)).to.eql([0, 400]);
    talk.send({ seq: 1, ack: 3 });
    talk.write('c');
    answer(talk, { seq: 1, ack: 4 });
    talk.write('d');
    expect(sendingTimes(talk, 200)).to.eql([0, 200]);
  });

  it('resends for more than 100 s, and then gives up (RFC 9293 §3.8.3)', () => {
    const talk = established();
    talk.write('lost');
    talk.rig.advance(100_000);
    expect(talk.events).to.eql([]);
    talk.rig.advance(500_000);
    expect([talk.events, talk.heard().at(-1)]).to.eql([['timeout'], 'RA 5 ack 1']);
  });

  it('keeps an echo connection that is silent for a day (RFC 9293 §3.8.4)', () => {
    const talk = established();
    let probes = 0;
    talk.rig.advance(24 * 3600 * 1000, () => {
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
    const talk = established();
    talk.rig.advance(344_000);
    expect(talk.events).to.eql([]);
    talk.rig.advance(1000);
    expect(talk.events).to.eql(['timeout']);
    expect(talk.heard()).to.eql([...Array(9).fill('A 0 ack 1'), 'RA 1 ack 1']);
  });
});
