import { COUNTERS } from './abi';

/** What the host has told the core. */
@unmanaged
class Context {
  /** Milliseconds, on a clock that never goes back. */
  now: f64;
  /** The native address of the memory's first byte. */
  hostBase: u64;
  mtu: i32;
  frameBytes: i32;
  offload: bool;
}

export const context = changetype<Context>(memory.data(offsetof<Context>()));

export function count(counter: i32): void {
  const at: usize = COUNTERS + (counter << 3);
  store<f64>(at, load<f64>(at) + 1);
}
