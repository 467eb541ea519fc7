import { planConnection } from './plans.ts';
import { newTotals, World } from './world.ts';

const CONNECTIONS_PER_SEED = 500;

/** Each seed from `seed` up gets a stack of its own, so the seed that an error names replays it alone. */
export function runConnections(connections, seed, device) {
  const totals = newTotals();
  for (; connections > 0; connections -= CONNECTIONS_PER_SEED) {
    new World(seed++, totals, device).run(Math.min(connections, CONNECTIONS_PER_SEED));
  }
  return totals;
}

/** One connection that carries `length` bytes each way, with a little of every trouble. */
export function runLongStream(length, seed) {
  const world = new World(seed, newTotals(), { mtu: 65_535, offload: true, poolPages: 4096 });
  const stream = (salt) => ({ length, salt, pause: 20_000, pauseAt: world.chance.below(length) });
  const plan = {
    ...planConnection(world.chance, world.device, 40_000, 4),
    ...{ up: stream(1), down: stream(500_000), mss: 65_495, segmentBytes: 65_495, sack: true, scale: 7 },
    ...{ receiveBuffer: 2_000_000, burst: 16, waiter: null, aborter: null },
  };
  world.round([plan], { loss: 0.01, duplication: 0.01, reordering: 0.02, delay: 1, cuts: true });
  return { ...world.totals, retransmissions: world.stack.counters().retransmissions };
}
