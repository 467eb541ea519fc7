import type { Framing } from '../os/tun.ts';

/** What the stack says about a packet, so that the frame before it can be filled in. */
export interface PacketDetails {
  readonly frame: DataView;
  readonly ipVersion: number;
  /** Where the TCP or UDP header starts if its checksum is left to the device, else 0. */
  readonly checksumStart: number;
  readonly headerBytes: number;
  /** The payload of each piece if the device must cut the packet, else 0. */
  readonly segmentBytes: number;
  readonly isDatagram: boolean;
}

export interface FrameFormat {
  readonly bytes: number;
  readonly offload: boolean;
  write(packet: PacketDetails): void;
  /** Whether the frame at `offset` excuses its packet from the check of the transport checksum. */
  vouchesForChecksum(memory: Uint8Array, offset: number): boolean;
}

// struct virtio_net_hdr, in the machine's byte order
const VIRTIO = { flags: 0, gsoType: 1, headerLength: 2, gsoSize: 4, checksumStart: 6, checksumOffset: 8, bytes: 10 };
const NEEDS_CHECKSUM = 1;
const DATA_VALID = 2;
const GSO_NONE = 0;
const GSO_TCPV4 = 1;
const GSO_TCPV6 = 4;
/** Linux before 6.2 refuses it. */
const GSO_UDP_L4 = 5;
const TCP_CHECKSUM_OFFSET = 16;
const UDP_CHECKSUM_OFFSET = 6;

const DARWIN_AF_INET = 2;
const DARWIN_AF_INET6 = 30;

export const FRAME_FORMATS: Readonly<Record<Framing, FrameFormat>> = {
  virtio: {
    bytes: VIRTIO.bytes,
    offload: true,
    write({ frame, ipVersion, checksumStart, headerBytes, segmentBytes, isDatagram }: PacketDetails): void {
      const gsoType = isDatagram ? GSO_UDP_L4 : ipVersion === 4 ? GSO_TCPV4 : GSO_TCPV6;
      const checksumOffset = isDatagram ? UDP_CHECKSUM_OFFSET : TCP_CHECKSUM_OFFSET;
      frame.setUint8(VIRTIO.flags, checksumStart > 0 ? NEEDS_CHECKSUM : 0);
      frame.setUint8(VIRTIO.gsoType, segmentBytes === 0 ? GSO_NONE : gsoType);
      // The kernel takes this much as the packet's linear part, and pages for the rest.
      frame.setUint16(VIRTIO.headerLength, headerBytes, true);
      frame.setUint16(VIRTIO.gsoSize, segmentBytes, true);
      frame.setUint16(VIRTIO.checksumStart, checksumStart, true);
      frame.setUint16(VIRTIO.checksumOffset, checksumStart > 0 ? checksumOffset : 0, true);
    },
    vouchesForChecksum: (memory, offset) => (memory[offset + VIRTIO.flags]! & (NEEDS_CHECKSUM | DATA_VALID)) !== 0,
  },
  bare: { bytes: 0, offload: false, write: () => {}, vouchesForChecksum: () => false },
  utun: {
    bytes: 4,
    offload: false,
    write: ({ frame, ipVersion }) => frame.setUint32(0, ipVersion === 4 ? DARWIN_AF_INET : DARWIN_AF_INET6),
    vouchesForChecksum: () => false,
  },
};
