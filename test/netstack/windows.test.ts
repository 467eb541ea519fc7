import { expect } from 'chai';
import { answer, scripts, segments, text } from './script.ts';

describe('TCP windows', () => {
  const { established } = scripts();

  it('probes a closed window, holds no buffer meanwhile, and resumes (RFC 9293 §3.8.6.1)', () => {
    const talk = established();
    talk.send({ seq: 1, ack: 1, window: 0 });
    expect(talk.write('wait')).to.equal(0);
    expect(talk.rig.stack.counters().pagesInUse).to.equal(0);
    talk.rig.advance(200);
    expect(talk.heard()).to.eql(['A 0 ack 1']);
    talk.send({ seq: 1, ack: 1 });
    expect(talk.events).to.eql(['writable']);
    expect(talk.write('go')).to.equal(2);
  });

  it('closes its window when the host does not read, and opens it when it does (RFC 9293 §3.8.6)', () => {
    const talk = established();
    talk.send({ seq: 1, ack: 1, data: text(60_000) }, { seq: 60_001, ack: 1, data: text(6000) });
    expect(talk.rig.take().map(({ window, ack }) => [window, ack - talk.irs])).to.eql([[0, 65_536]]);
    expect(talk.read()).to.have.length(65_535);
    expect(talk.rig.take()[0].window).to.equal(65_535);
  });

  it('waits out a window that shrinks to nothing, for as long as probes are answered (RFC 9293 §3.8.6, §3.8.6.1)', () => {
    const talk = established();
    talk.write(text(3000));
    answer(talk, { seq: 1, ack: 1001, window: 0 });
    talk.rig.advance(3_600_000, () => {
      for (const probe of talk.heard()) {
        expect(probe).to.equal('A 1000 ack 1');
        talk.send({ seq: 1, ack: 1001, window: 0 });
      }
    });
    expect(answer(talk, { seq: 1, ack: 1001 })).to.eql(segments(1001, 1));
    expect(answer(talk, { seq: 1, ack: 2001 })).to.eql(segments(2001, 1));
  });

  it('sends nothing past the edge of a shrunk window (RFC 9293 §3.8.6)', () => {
    const talk = established({ syn: { sackOk: false } });
    talk.write(text(20_000));
    talk.heard();
    expect(answer(talk, { seq: 1, ack: 9001, window: 500 })).to.eql([]);
    talk.rig.advance(200);
    expect(talk.heard()).to.eql(['A 9001:9501 ack 1']);
  });

  it('ignores the window of an overtaken segment (RFC 9293 §3.10.7.4)', () => {
    const talk = established();
    talk.send({ seq: 2, ack: 1, data: 'b', window: 700 }, { seq: 1, ack: 1, data: 'a', window: 0 });
    expect(talk.write(text(1000))).to.equal(700);
  });

  it('sends no sliver while an ACK is due (RFC 9293 §3.8.6.2.1)', () => {
    const talk = established();
    talk.write(text(20_000));
    talk.heard();
    expect(answer(talk, { seq: 1, ack: 1001, window: 9100 })).to.eql([]);
    expect(answer(talk, { seq: 1, ack: 2001, window: 9100 })).to.eql(segments(10_001, 1));
  });

  it('answers probes of its closed window, and opens it by no less than a segment (RFC 9293 §3.8.6.2.2)', () => {
    const talk = established();
    talk.send({ seq: 1, ack: 1, data: text(60_000) }, { seq: 60_001, ack: 1, data: text(5535) });
    talk.heard();
    talk.connection.consume(999);
    talk.send({ seq: 65_536, ack: 1, data: 'x' });
    talk.connection.consume(1);
    expect(talk.rig.take().map(({ ack, window }) => [ack - talk.irs, window])).to.eql([
      [65_536, 0],
      [65_536, 1000],
    ]);
  });
});
