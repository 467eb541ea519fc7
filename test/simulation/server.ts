import { READABLE, WOULD_BLOCK, WRITABLE } from '../../src/os/io.ts';
import { bytesAt, holds } from './streams.ts';

/** The upstream, as the Channel that the relay reads and writes. It checks each byte that it is given. */
export class Server {
  received = 0;
  sent = 0;
  gotEnd = false;
  closed = false;
  failed = false;
  reader = 'before pause';
  interest = 0;
  onReady = null;
  pollSet = false;

  constructor(trial) {
    this.trial = trial;
    this.plan = trial.plan;
  }

  get maySend() {
    return this.plan.waiter !== 'server' || this.gotEnd;
  }

  fail() {
    if (this.closed || !this.trial.excuseReset()) return;
    this.failed = true;
    this.trial.program.keepAlive();
    this.poll();
  }

  writeVector(from) {
    const { up } = this.plan;
    if (this.failed) throw new Error('ECONNRESET');
    if (this.reader === 'before pause' && up.pause > 0 && this.received + from.byteLength > up.pauseAt) {
      this.reader = 'paused';
      this.trial.pause(up.pause, () => {
        this.reader = 'after pause';
        this.poll();
      });
    }
    if (this.reader === 'paused') return WOULD_BLOCK;
    return this.move(from, from.byteLength, (bytes) => {
      if (!holds(up, this.received, bytes)) this.trial.fault(`The server got wrong bytes at ${this.received}`);
      this.received += bytes.length;
    });
  }

  readVector(into) {
    const { down } = this.plan;
    if (this.failed) throw new Error('ECONNRESET');
    if (!this.maySend) return WOULD_BLOCK;
    return this.move(into, Math.min(into.byteLength, down.length - this.sent), (bytes) => {
      bytes.set(bytesAt(down, this.sent, bytes.length));
      this.sent += bytes.length;
    });
  }

  move(vector, most, visit) {
    if (most === 0) return 0;
    const { chance } = this.trial.world;
    const length = this.plan.shortCalls && chance.odds(0.5) ? 1 + chance.below(most) : most;
    let left = length;
    for (const slice of vector.slices()) {
      if (left > 0) visit(left < slice.length ? slice.subarray(0, left) : slice);
      left -= slice.length;
    }
    this.trial.progress();
    return length;
  }

  end() {
    if (this.received !== this.plan.up.length) this.trial.fault(`The server got an end at ${this.received}`);
    this.gotEnd = true;
    this.trial.progress();
  }

  close() {
    this.end();
    this.closed = true;
  }

  abort() {
    this.closed = true;
  }

  watch(interest, onReady) {
    this.interest = interest;
    this.onReady = onReady;
    this.poll();
  }

  readyEvents() {
    if (this.closed) return 0;
    if (this.failed) return this.interest;
    return this.interest & ((this.maySend ? READABLE : 0) | (this.reader === 'paused' ? 0 : WRITABLE));
  }

  poll() {
    if (this.pollSet || this.readyEvents() === 0) return;
    this.pollSet = true;
    this.trial.world.clock.after(0.02, () => {
      this.pollSet = false;
      if (this.readyEvents() !== 0) this.onReady(this.readyEvents());
    });
  }
}
