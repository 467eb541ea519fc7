import type { IoVector, Watchable } from './io.ts';

export interface TunOptions {
  /** Use checksum and segmentation offload, where the platform has them. */
  readonly offload: boolean;
}

/** What stands before each IP packet: a virtio header, nothing, or utun's address family. */
export type Framing = 'virtio' | 'bare' | 'utun';

export interface TunHandle {
  readonly name: string;
  readonly mtu: number;
  readonly framing: Framing;
  /** Each read or write moves one framed packet. */
  readonly io: Watchable & { readVector(into: IoVector): number; writeVector(from: IoVector): number };
}
