import { CONNECTION_BYTES, CONNECTIONS, FLOW_BYTES } from '../abi';
import { BYTE_STORE_BYTES, ByteStore } from '../byte-store';
import { Flow } from '../flow';
import { Ranges, RANGES_BYTES } from '../ranges';
import { distance, earlier } from '../sequence';

/**
 * RFC 9293 §3.3.2. The stack only ever opens passively, so it has no SYN-SENT, and it listens everywhere: SynHeld is
 * LISTEN with a SYN in hand that the host has yet to accept or refuse.
 */
export enum State {
  Closed,
  SynHeld,
  SynReceived,
  Established,
  FinWait1,
  FinWait2,
  CloseWait,
  Closing,
  LastAck,
  TimeWait,
}

export enum Recovery {
  None,
  Fast,
  AfterTimeout,
}

export const NEVER: f64 = Infinity;

/** The transmission control block. A slot starts as zeroes. */
@unmanaged
export class Connection {
  state: State;
  /** The next connection in the hash bucket, or in the free list. */
  next: usize;
  bucket: usize;
  /** The host has not yet let go of the id. */
  heldByHost: bool;
  events: i32;

  // Agreed in the handshake
  mss: i32;
  sendScale: i32;
  receiveScale: i32;
  sackPermitted: bool;

  // Sending: sndUna ≤ sndNxt, and `queued` holds sndUna up to sndEnd. A FIN takes the number sndEnd.
  iss: u32;
  sndUna: u32;
  sndNxt: u32;
  sndEnd: u32;
  sndWnd: i32;
  maxSndWnd: i32;
  sndWl1: u32;
  sndWl2: u32;
  finQueued: bool;
  reservedBytes: i32;
  readSize: i32;
  awaitsSendSpace: bool;

  // Congestion and loss
  cwnd: i32;
  ssthresh: i32;
  duplicateAcks: i32;
  recovery: Recovery;
  recoveryPoint: u32;
  /** What is not SACKed below `lostEnd` counts as lost, and has been sent again up to `resendNxt`. */
  lostEnd: u32;
  resendNxt: u32;
  lossProbeSent: bool;

  // Round-trip time
  srtt: f64;
  rttvar: f64;
  /** The path alone: `srtt` also counts delayed ACKs. */
  leastRtt: f64;
  rto: f64;
  timedSequence: u32;
  timedAt: f64;

  // Receiving: `received` holds readNxt up to storedEnd, and the batch holds storedEnd up to dataEnd.
  irs: u32;
  readNxt: u32;
  storedEnd: u32;
  dataEnd: u32;
  firstBorrowed: usize;
  lastBorrowed: usize;
  /** The furthest right edge of the window that was ever offered. */
  rcvEdge: u32;
  finSeen: bool;
  finSequence: u32;
  finReceived: bool;
  latestOutOfOrder: u32;

  // Draining to the upstream: the period under way, and the last one's bytes a millisecond
  drainingSince: f64;
  drainedBytes: f64;
  lastDrainRate: f64;

  // Owed to the program
  owesSynAck: bool;
  owesWindowProbe: bool;
  owesLossProbe: bool;
  owedAcks: i32;
  /** Replies have been following requests so closely that an ACK can wait to ride on one. */
  interactive: bool;

  // Timers
  heapIndex: i32;
  wakeAt: f64;
  resendAt: f64;
  lossProbeAt: f64;
  ackAt: f64;
  poolRetryAt: f64;
  lastHeardAt: f64;
  lastDataAt: f64;
  lastSentAt: f64;
  nextChallengeAt: f64;
  nextKeepaliveAt: f64;
  backoff: i32;
  unanswered: i32;

  get id(): i32 {
    return <i32>((changetype<usize>(this) - CONNECTIONS) / CONNECTION_BYTES);
  }

  get flow(): Flow {
    return changetype<Flow>(this.part(0));
  }

  get queued(): ByteStore {
    return changetype<ByteStore>(this.part(FLOW_BYTES));
  }

  get received(): ByteStore {
    return changetype<ByteStore>(this.part(FLOW_BYTES + BYTE_STORE_BYTES));
  }

  get sacked(): Ranges {
    return changetype<Ranges>(this.part(FLOW_BYTES + 2 * BYTE_STORE_BYTES));
  }

  get outOfOrder(): Ranges {
    return changetype<Ranges>(this.part(FLOW_BYTES + 2 * BYTE_STORE_BYTES + RANGES_BYTES));
  }

  get rcvNxt(): u32 {
    return this.dataEnd + <u32>this.finReceived;
  }

  get flight(): i32 {
    return distance(this.sndUna, this.sndNxt);
  }

  /** The right edge of the program's window. */
  get sndEdge(): u32 {
    return this.sndUna + <u32>this.isHalfOpen + this.sndWnd;
  }

  /** The number for a bare ACK or a reset. Past the edge of a window that has shrunk, it would be thrown away. */
  get acceptableSequence(): u32 {
    return earlier(this.sndNxt, this.sndEdge);
  }

  get isHalfOpen(): bool {
    return this.state === State.SynHeld || this.state === State.SynReceived;
  }

  private part(offset: i32): usize {
    return changetype<usize>(this) + offsetof<Connection>() + offset;
  }
}

export function connectionBytesNeeded(): i32 {
  return <i32>offsetof<Connection>() + FLOW_BYTES + 2 * BYTE_STORE_BYTES + 2 * RANGES_BYTES;
}

export function connectionOf(id: i32): Connection {
  return changetype<Connection>(<usize>(CONNECTIONS + id * CONNECTION_BYTES));
}
