import { FLOW_BYTES, FLOW_DESTINATION, FLOW_SOURCE } from './abi';
import { sumBytes } from './checksum';

/** Laid out as the FLOW_ offsets say. The source is the program. */
@unmanaged
export class Flow {
  sourceHigh: u64;
  sourceLow: u64;
  destinationHigh: u64;
  destinationLow: u64;
  sourcePort: u16;
  destinationPort: u16;
  version: i32;

  get source(): usize {
    return changetype<usize>(this) + FLOW_SOURCE;
  }

  get destination(): usize {
    return changetype<usize>(this) + FLOW_DESTINATION;
  }

  setAddresses(version: i32, source: usize, destination: usize): void {
    const wide = version === 6;
    this.version = version;
    this.sourceHigh = wide ? load<u64>(source) : load<u32>(source);
    this.sourceLow = wide ? load<u64>(source, 8) : 0;
    this.destinationHigh = wide ? load<u64>(destination) : load<u32>(destination);
    this.destinationLow = wide ? load<u64>(destination, 8) : 0;
    this.sourcePort = 0;
    this.destinationPort = 0;
  }

  copyFrom(other: Flow): void {
    memory.copy(changetype<usize>(this), changetype<usize>(other), FLOW_BYTES);
  }

  equals(other: Flow): bool {
    return (
      this.sourcePort === other.sourcePort &&
      this.destinationPort === other.destinationPort &&
      this.destinationHigh === other.destinationHigh &&
      this.destinationLow === other.destinationLow &&
      this.sourceHigh === other.sourceHigh &&
      this.sourceLow === other.sourceLow &&
      this.version === other.version
    );
  }

  /** The same in both directions and both IP versions (RFC 9293 §3.1, RFC 8200 §8.1). */
  pseudoHeaderSum(protocol: i32, length: i32): u32 {
    return sumBytes(this.source, 32) + <u32>bswap<u16>(<u16>protocol) + <u32>bswap<u16>(<u16>length);
  }
}
