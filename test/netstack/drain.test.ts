import { expect } from 'chai';
import { Conversation } from './rig.ts';
import { scripts } from './script.ts';

const KiB = 1024;
const SEGMENT = Buffer.alloc(32_000);
const SCALE = 5;

/** A program that fills every window at once, and a host that reads at a given rate. */
class Upload {
  sent = 0;
  read = 0;
  edge = 65_535;

  constructor(talk) {
    this.talk = talk;
  }

  /** Acknowledged, and not yet read. */
  get waiting() {
    return this.sent - this.read;
  }

  hear() {
    for (const { ack, window } of this.talk.rig.take()) {
      const edge = ack - this.talk.irs - 1 + (window << SCALE);
      // A scaled window is rounded down (RFC 7323 §2.4).
      expect(edge, 'the right edge').to.be.above(this.edge - (1 << SCALE));
      this.edge = Math.max(this.edge, edge);
    }
  }

  /** Only whole segments, as a kernel with more to send. */
  fill() {
    for (this.hear(); this.edge - this.sent >= SEGMENT.length; this.hear()) {
      this.talk.send({ seq: this.sent + 1, ack: 1, data: SEGMENT });
      this.sent += SEGMENT.length;
    }
  }

  /** The clock stands still meanwhile, so the program must hear of room without a timer's help. */
  take(length) {
    const { connection } = this.talk;
    for (const end = this.read + length; this.read < end; this.fill()) {
      expect(connection.received().byteLength, 'the bytes ready').to.equal(this.waiting).and.be.above(0);
      const part = Math.min(this.waiting, end - this.read);
      connection.consume(part);
      this.read += part;
    }
  }

  /** Gives the most that waited. */
  drain(bytesPerMs, milliseconds, stepMs = 10) {
    let most = 0;
    this.fill();
    for (let passed = 0; passed < milliseconds; passed += stepMs) {
      this.talk.rig.advance(stepMs);
      this.take(bytesPerMs * stepMs);
      most = Math.max(most, this.waiting);
    }
    return most;
  }
}

describe('the receive window, by the rate at which it drains', function () {
  this.timeout(30_000);
  const { established, newRig } = scripts();
  const start = () => new Upload(established({ rig: newRig({ mtu: 32_040 }), syn: { mss: 32_000, scale: 7 } }));

  it('stays small for a slow upstream, however much has passed', () => {
    expect(start().drain(500, 4000)).to.be.at.most(64 * KiB);
  });

  it('never leaves a very slow upstream waiting', () => {
    expect(start().drain(1, 200_000, 1000)).to.be.at.most(64 * KiB);
  });

  it('holds about 50 ms', () => {
    const upload = start();
    upload.drain(6000, 400, 1);
    expect(upload.drain(6000, 400, 1)).to.be.within(250_000, 300_000);
    expect(upload.talk.connection.usefulBacklog).to.equal(300_000);
  });

  it('opens fully for a fast upstream, with no wait for the clock', () => {
    const upload = start();
    upload.drain(500, 1000);
    upload.take(4e6);
    expect(upload.waiting).to.be.within(700 * KiB, 768 * KiB);
  });

  it('narrows when the rate falls, without moving its edge back (RFC 9293 §3.8.6), and widens again', () => {
    const upload = start();
    expect(upload.drain(20_000, 300, 1)).to.be.above(700 * KiB);
    upload.drain(1000, 1500);
    expect(upload.drain(1000, 1000)).to.be.at.most(64 * KiB);
    expect(upload.drain(20_000, 300, 1)).to.be.above(700 * KiB);
  });

  it('opens fully for a forwarded peer that is far off, whose rate the window itself limits', () => {
    const ROUND_TRIP_MS = 100;
    const talk = new Conversation({ rig: newRig({ mtu: 32_040 }) });
    talk.syn({ mss: 32_000, scale: 7 });
    talk.accept();
    talk.rig.advance(ROUND_TRIP_MS);
    talk.send({ seq: 1, ack: 1 });
    const upload = new Upload(talk);
    for (let trips = 0; trips < 10; trips++) {
      upload.fill();
      talk.connection.consume(upload.waiting);
      upload.read = upload.sent;
      talk.rig.advance(ROUND_TRIP_MS);
    }
    upload.fill();
    expect(upload.waiting).to.be.within(700 * KiB, 768 * KiB);
  });

  it('forgets a rate over a stall, in which no packet told it the time', () => {
    const upload = start();
    // Past the handshake's timer, which would tell it.
    upload.talk.rig.advance(2000);
    upload.drain(20_000, 300, 1);
    upload.talk.rig.advance(10_000);
    upload.take(upload.waiting);
    expect(upload.waiting).to.be.within(1, 256 * KiB);
    expect(upload.talk.connection.usefulBacklog).to.be.below(256 * KiB);
  });
});
