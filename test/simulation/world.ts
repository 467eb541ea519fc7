// One stack under a fake clock. Connections come in rounds, and after each the stack must hold nothing.
import { Netstack } from '../../src/netstack/netstack.ts';
import { copyIntoVector } from '../../src/os/io.ts';
import { Chance } from './chance.ts';
import { Clock } from './clock.ts';
import { nearWrap, planConnection, planDevice, planLink } from './plans.ts';
import { Trial } from './trial.ts';
import { decode, encode } from './wire.ts';

/** Above the longest pause of a reader, and above the stack's keepalive. */
const STALL_MS = 1_500_000;
/** RFC 6528's clock. */
const ISN_TICKS_PER_MS = 250;

const TOTALS = `connections complete aborted bytesUp bytesDown packets lost duplicated delayed pauses
  programWraps stackWraps retransmissions poolExhausted`;
export const newTotals = () => Object.fromEntries(TOTALS.split(/\s+/).map((name) => [name, 0]));

export class World {
  clock = new Clock();
  trials = new Map();
  link = null;
  failure = null;
  progressAt = 0;
  wake = Infinity;
  batchOpen = false;

  constructor(seed, totals, device = {}) {
    this.seed = seed;
    this.totals = totals;
    this.chance = new Chance(seed);
    this.device = { ...planDevice(this.chance), ...device };
    this.stack = new Netstack({
      ...this.device,
      frameBytes: 0,
      addressOf: () => 0x7f00_ffff_0000,
      now: () => this.clock.now,
      wakeAt: (time) => this.wakeAt(time),
      transmit: (packet) => {
        const fields = decode(packet);
        this.trials.get(fields.port).fromStack(fields, packet.segmentBytes);
      },
      onConnection: (connection) => this.trials.get(connection.source.port).onConnection(connection),
      onError: (error) => this.fault(error.stack),
    });
  }

  /** Kept for later, since the relay would take an exception for a failure of its upstream. */
  fault(message) {
    this.failure ??= message;
  }

  wakeAt(time) {
    this.wake = time;
    this.clock.at(time, () => {
      if (this.wake !== time) return;
      this.wake = Infinity;
      this.stack.runTimers();
    });
  }

  /** Packets that arrive at the same instant share a batch. */
  input(program, segment) {
    const { stack, device } = this;
    let room = stack.room();
    if (!room) {
      stack.endBatch();
      room = stack.room();
    }
    stack.input(copyIntoVector(encode(program, segment, !device.offload), room), device.offload);
    if (this.batchOpen) return;
    this.batchOpen = true;
    this.clock.after(0, () => {
      this.batchOpen = false;
      stack.endBatch();
    });
  }

  run(connections) {
    const { chance } = this;
    let previous = null;
    while (connections > 0) {
      const count = Math.min(connections, 1 + chance.below(40));
      const base = 1024 + chance.below(60_000);
      const plans = Array.from({ length: count }, (_, index) => {
        const port = index === 0 && previous ? previous.plan.port : base + index;
        const version = index === 0 && previous ? previous.plan.version : chance.pick([4, 6]);
        return planConnection(chance, this.device, index > 0 && port === previous?.plan.port ? base : port, version);
      });
      const link = { ...planLink(chance), cuts: chance.odds(0.7) };
      if (previous) this.awaitWrap(previous, plans[0], link);
      previous = this.round(plans, link).find((trial) => trial.plan.aborter === null);
      connections -= count;
    }
    const { retransmissions, poolExhausted } = this.stack.counters();
    this.totals.retransmissions += retransmissions;
    this.totals.poolExhausted += poolExhausted;
  }

  /** The stack's first number is a hash of the flow plus the time. So a flow used again at the right time wraps. */
  awaitWrap(previous, plan, link) {
    const ticks = (nearWrap(this.chance, plan.down.length) - previous.program.iss) >>> 0;
    const time = previous.heldAt + ticks / ISN_TICKS_PER_MS - link.delay;
    this.clock.now = Math.max(this.clock.now, time);
  }

  round(plans, link) {
    const { clock, chance } = this;
    const trials = plans.map((plan) => new Trial(this, plan));
    this.link = link;
    this.trials = new Map(trials.map((trial) => [trial.plan.port, trial]));
    trials.forEach((trial, index) => clock.after(index && chance.below(3) * link.delay, () => trial.program.connect()));
    while (this.failure === null && clock.now - this.progressAt < STALL_MS && clock.step());

    trials.find((trial) => !trial.isOver)?.fault('A connection stalled');
    const { connections, pagesInUse } = this.stack.counters();
    if (connections > 0) this.fault(`Slots still in use: ${connections}`);
    if (pagesInUse > 0) this.fault(`Pages not returned: ${pagesInUse}`);
    if (clock.heap.length > 0) this.fault('The link never fell silent');
    if (this.failure !== null) {
      throw new Error(
        `Seed ${this.seed}: ${this.failure}\n${JSON.stringify({ ...this.device, secret: undefined, link })}`,
      );
    }
    for (const trial of trials) this.tally(trial);
    return trials;
  }

  tally({ isComplete, plan, program, server }) {
    const { totals } = this;
    totals.connections++;
    totals[isComplete ? 'complete' : 'aborted']++;
    totals.bytesUp += server.received;
    totals.bytesDown += Math.min(program.expected, plan.down.length);
    if (plan.isn + program.acknowledged + 1 >= 2 ** 32) totals.programWraps++;
    if (program.iss + program.expected + 1 >= 2 ** 32) totals.stackWraps++;
  }
}
