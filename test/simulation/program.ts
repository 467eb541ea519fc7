// The model peer: a small TCP that goes back N, and cuts what it sends again at new places so that segments overlap.
import { Ranges } from './streams.ts';
import { ACK, FIN, RST, SYN } from './wire.ts';

const FIRST_RTO = 250;
const MAX_RTO = 4000;
const ACK_DELAY = 40;

/** Numbers are offsets into the streams: a SYN is at -1, and a FIN at the stream's length. */
export class Program {
  state = 'connecting';
  iss = 0;
  acknowledged = 0;
  next = 0;
  highest = 0;
  sendEdge = 0;
  sacked = new Ranges();
  duplicates = 0;
  rto = FIRST_RTO;
  resendAt = Infinity;
  timerSet = false;
  arrived = new Ranges();
  expected = 0;
  read = 0;
  receiveEdge = 0;
  owesAck = false;
  reader = 'before pause';

  constructor(trial) {
    this.trial = trial;
    this.plan = trial.plan;
    this.clock = trial.world.clock;
    this.chance = trial.world.chance;
  }

  get gotEnd() {
    return this.expected > this.plan.down.length;
  }

  connect() {
    this.emit(SYN, -1);
    this.setTimer();
  }

  abort() {
    if (this.state !== 'open' || !this.trial.excuseReset()) return;
    this.state = 'closed';
    this.emit(RST, this.highest);
  }

  receive(segment) {
    if (segment.flags & RST) return this.receiveReset(segment);
    if (this.state === 'closed') return this.emit(RST, segment.ack);
    if (this.state === 'connecting') {
      if (!(segment.flags & SYN)) return;
      this.state = 'open';
      this.resendAt = Infinity;
      if (this.plan.aborter === 'program') this.clock.after(this.plan.abortAfter, () => this.abort());
    }
    this.receiveAck(segment);
    const mayWait = this.receiveText(segment) && this.plan.delaysAcks && !this.owesAck;
    this.owesAck ||= segment.end > segment.start || segment.start < this.expected;
    this.sendMore();
    if (mayWait) this.clock.after(ACK_DELAY, () => this.payAck());
    else this.payAck();
  }

  receiveReset({ start, ack, flags }) {
    if (this.state === 'closed') return;
    if (this.state === 'connecting' ? flags & ACK && ack === 0 : start === this.expected) this.state = 'closed';
  }

  receiveAck({ ack, window, sack, start, end }) {
    this.sendEdge = Math.max(this.sendEdge, ack + window);
    for (const block of sack) this.sacked.add(block[0], block[1]);
    if (ack > this.acknowledged) {
      this.acknowledged = ack;
      this.next = Math.max(this.next, ack);
      this.sacked.add(0, ack);
      this.duplicates = 0;
      this.rto = FIRST_RTO;
      this.resendAt = Infinity;
    } else if (ack === this.acknowledged && start === end && ++this.duplicates === 3) {
      this.next = ack;
    }
  }

  /** True for data that came in order. */
  receiveText({ start, end, flags }) {
    if (flags & SYN || end <= start || end <= this.expected) return false;
    const inOrder = start === this.expected;
    this.arrived.add(start, end);
    const expected = this.arrived.nextGap(this.expected);
    if (expected > this.expected) this.trial.progress();
    this.expected = expected;
    this.readArrived();
    return inOrder && expected === end;
  }

  readArrived() {
    const { pause, pauseAt } = this.plan.down;
    if (this.reader === 'before pause' && pause > 0 && this.expected > pauseAt) {
      this.reader = 'paused';
      this.trial.pause(pause, () => {
        this.reader = 'after pause';
        this.readArrived();
        this.owesAck = true;
        this.payAck();
      });
    }
    if (this.reader !== 'paused') this.read = this.expected;
  }

  sendMore() {
    const { plan, chance } = this;
    const mayEnd = plan.waiter !== 'program' || this.gotEnd;
    const last = plan.up.length + (mayEnd ? 1 : 0);
    const limit = Math.min(last, this.sendEdge, this.acknowledged + plan.burst * plan.segmentBytes);
    while ((this.next = this.sacked.nextGap(this.next)) < limit) {
      const isCut = this.next < this.highest && chance.odds(0.3);
      const end = Math.min(limit, this.next + (isCut ? 1 + chance.below(plan.segmentBytes) : plan.segmentBytes));
      if (end === limit && limit < last && this.next > this.acknowledged) break;
      this.emit(end > plan.up.length ? ACK | FIN : ACK, this.next, Math.min(end, plan.up.length) - this.next);
      this.next = end;
      this.highest = Math.max(this.highest, end);
    }
    if (this.acknowledged < last) this.setTimer();
  }

  setTimer() {
    if (this.resendAt === Infinity) this.resendAt = this.clock.now + this.rto;
    if (this.timerSet) return;
    this.timerSet = true;
    this.clock.at(this.resendAt, () => this.onTimer());
  }

  onTimer() {
    this.timerSet = false;
    if (this.state === 'closed' || this.resendAt === Infinity) return;
    if (this.resendAt > this.clock.now) return this.setTimer();
    this.resendAt = Infinity;
    this.rto = Math.min(this.rto * 2, this.trial.pauses > 0 ? 60_000 : MAX_RTO);
    if (this.state === 'connecting') return this.connect();
    this.sacked = new Ranges();
    this.next = this.acknowledged;
    if (this.sendEdge <= this.acknowledged) this.emit(ACK, this.acknowledged - 1);
    this.sendMore();
  }

  /** Finds out about a reset that was lost. Used only after an abort, so that it cannot hide a stall. */
  keepAlive() {
    if (this.state === 'closed') return;
    if (this.state === 'open') this.emit(ACK, this.acknowledged - 1);
    this.clock.after(MAX_RTO, () => this.keepAlive());
  }

  payAck() {
    if (this.owesAck && this.state === 'open') this.emit(ACK, this.highest);
  }

  emit(flags, start, length = 0) {
    const { plan, expected } = this;
    const scale = flags & SYN ? 0 : (plan.scale ?? 0);
    const window = Math.min(Math.max(this.read + plan.receiveBuffer - expected, 0) >> scale, 0xffff);
    this.receiveEdge = Math.max(this.receiveEdge, expected + (window << scale));
    const blocks = plan.sack && flags === ACK && length === 0 ? this.arrived.list : [];
    const sack = blocks.filter((block) => block[0] > expected).slice(-3);
    // As on Linux, only a bare ACK carries blocks, so data does not settle that debt.
    if (length === 0 || this.arrived.list.length < 2) this.owesAck = false;
    this.trial.toStack({ flags, start, length, ack: expected, window, sack });
  }
}
