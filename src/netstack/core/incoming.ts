import { BAD_CHECKSUM, DATAGRAM_FLOW } from './abi';
import { read16 } from './bytes';
import { isValidSum, sumBytes } from './checksum';
import { count } from './context';
import { Flow } from './flow';
import { DESTINATION_PORT, SOURCE_PORT } from './ip-format';

/** The packet being processed, past its IP headers. */
@unmanaged
class Incoming {
  protocol: i32;
  start: usize;
  length: i32;
  /** The device vouches for the transport checksum, or never filled it in. */
  checksumTrusted: bool;
  /** It lies in the batch, where it stays until the batch ends. A reassembled packet does not. */
  inBatch: bool;

  get flow(): Flow {
    return changetype<Flow>(<usize>DATAGRAM_FLOW);
  }

  readPorts(): void {
    this.flow.sourcePort = <u16>read16(this.start + SOURCE_PORT);
    this.flow.destinationPort = <u16>read16(this.start + DESTINATION_PORT);
  }

  /** Only ICMP for IPv4 has no pseudo-header. */
  verifyChecksum(hasPseudoHeader: bool = true): bool {
    if (this.checksumTrusted) return true;
    const pseudoHeader: u32 = hasPseudoHeader ? this.flow.pseudoHeaderSum(this.protocol, this.length) : 0;
    if (isValidSum(pseudoHeader + sumBytes(this.start, this.length))) return true;
    count(BAD_CHECKSUM);
    return false;
  }
}

export const incoming = changetype<Incoming>(memory.data(offsetof<Incoming>()));
