// One connection: program, link, stack, relay and server, with the checks on all that the stack sends.
import { Relay } from '../../src/tunnel/relay.ts';
import { Program } from './program.ts';
import { Server } from './server.ts';
import { holds, Ranges } from './streams.ts';
import { ACK, FIN, RST, SYN } from './wire.ts';

/** The link loses nothing of a connection that has stood still this long, so loss never excuses giving up. */
const MERCY_MS = 8000;
const NO_BYTES = new Uint8Array(0);

/** The offset nearest to `near` that has this sequence number. */
const offsetOf = (number, isn, near) => near + ((number - isn - 1 - near) | 0);

export class Trial {
  /** What the link has handed to the stack. */
  delivered = new Ranges();
  heldAt = null;
  scale = 0;
  outcome = null;
  mayReset = false;
  pauses = 0;

  constructor(world, plan) {
    this.world = world;
    this.plan = plan;
    this.program = new Program(this);
    this.server = new Server(this);
    this.progress();
  }

  get isComplete() {
    return this.outcome === 'ended' && this.program.gotEnd;
  }

  get isOver() {
    return this.isComplete || (this.mayReset && this.outcome !== null && this.program.state === 'closed');
  }

  fault(message) {
    this.world.fault(`${message}\n${JSON.stringify(this.plan)}`);
  }

  progress() {
    this.progressAt = this.world.progressAt = this.world.clock.now;
  }

  pause(time, resume) {
    this.pauses++;
    this.world.totals.pauses++;
    this.world.clock.after(time, () => {
      this.pauses--;
      this.progress();
      resume();
    });
  }

  /** False if it is too late to abort. */
  excuseReset() {
    return !this.isComplete && (this.mayReset = true);
  }

  onConnection(connection) {
    // A late copy of the SYN, after the connection has gone.
    if (this.heldAt !== null) return connection.abort();
    const { plan, server, world } = this;
    this.heldAt = world.clock.now;
    world.clock.after(plan.dialTime, () => {
      if (plan.aborter === 'dial') {
        this.excuseReset();
        this.outcome = 'refused';
        return connection.refuse('port');
      }
      if (plan.aborter === 'server') world.clock.after(plan.abortAfter, () => server.fail());
      const watcher = { sent() {}, received() {}, finished: (outcome) => this.onFinished(outcome) };
      new Relay(connection, { channel: server, early: NO_BYTES }, watcher).start();
    });
  }

  onFinished({ kind, reason, error }) {
    this.outcome = kind;
    if (kind === 'ended') return;
    if (!this.mayReset || reason === 'timeout') this.fault(`Lost for no cause: ${reason ?? error.stack}`);
  }

  toStack(segment) {
    this.carry(() => {
      const end = segment.start + segment.length + (segment.flags & FIN);
      if (end > segment.start) this.delivered.add(segment.start, end);
      this.world.input(this.program, segment);
    });
  }

  fromStack(fields, segmentBytes) {
    const { plan, program } = this;
    const { flags, payload } = fields;
    if (flags & SYN) {
      program.iss = fields.seq;
      this.scale = fields.scale;
    }
    const upOffset = (number) => offsetOf(number, plan.isn, program.acknowledged);
    const start = offsetOf(fields.seq, program.iss, program.expected);
    const end = start + payload.length + (flags & (SYN | FIN) ? 1 : 0);
    const window = flags & SYN ? fields.window : fields.window << this.scale;
    const sack = fields.sack.map((block) => block.map(upOffset));
    const whole = { flags, start, end, ack: upOffset(fields.ack), window, sack };
    this.check(whole, payload, (segmentBytes || payload.length) + fields.optionBytes);

    // A large packet of a device with offload may arrive whole or in pieces.
    const step = segmentBytes > 0 && this.world.link.cuts ? segmentBytes : Infinity;
    let at = start;
    do {
      const piece = step === Infinity ? whole : { ...whole, start: at, end: Math.min(at + step, end) };
      this.carry(() => program.receive(piece));
    } while ((at += step) < end);
  }

  check({ flags, start, ack, sack }, payload, segmentBytes) {
    const { plan, program, delivered } = this;
    if (flags & RST) {
      // Once both FINs have arrived, the stack may have closed, and resets a straggler. The bytes are still owed.
      const isClosed = program.gotEnd && delivered.nextGap(0) > plan.up.length;
      if (!this.mayReset && !isClosed) this.fault('A reset for no cause');
      return;
    }
    if (flags & ACK && (ack < 0 || ack > delivered.nextGap(0))) this.fault(`An ACK of ${ack}, which never arrived`);
    for (const [from, to] of sack) {
      const isTrue = plan.sack && ack < from && from < to && to <= delivered.nextGap(from);
      if (!isTrue) this.fault(`A false SACK block ${from}:${to}`);
    }
    if (flags & FIN && start + payload.length !== plan.down.length) this.fault('A FIN in the wrong place');
    if (payload.length === 0) return;
    if (!holds(plan.down, start, payload)) this.fault(`The program got wrong bytes at ${start}`);
    if (start + payload.length > program.receiveEdge) this.fault('Data past the window');
    if (segmentBytes > plan.segmentBytes) this.fault('A segment over the MSS');
  }

  carry(arrive) {
    const { chance, clock, link, totals } = this.world;
    totals.packets++;
    if (chance.odds(link.loss) && clock.now - this.progressAt < MERCY_MS) return void totals.lost++;
    const isLate = chance.odds(link.reordering);
    if (isLate) totals.delayed++;
    clock.after(link.delay * (isLate ? 1 + 4 * chance.fraction() : 1), arrive);
    if (!chance.odds(link.duplication)) return;
    totals.duplicated++;
    clock.after(link.delay + chance.fraction() * chance.pick([1, 500]), arrive);
  }
}
