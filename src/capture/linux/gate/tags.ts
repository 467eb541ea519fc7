// What packets and flows are tagged with. scripts/route-setup.sh and its firewall use the same numbers.

/** Bits of a packet's mark that Tailscale, wg-quick, Mullvad and Kubernetes leave alone. The others are kept. */
export const MARK = {
  /** A policy rule sends it into the device. */
  captured: 0x8000_0000,
  /** On its way through the queue. Later, on its way through the kill switch: a living tunnel vouches for it. */
  judged: 0x1000_0000,
  refused: 0x0200_0000,
} as const;

/** The whole mark of Culvert's own sockets. */
export const OWN_TRAFFIC_MARK = 0x6376;

/** Labels of the connection tracker. Unlike its mark, they cannot be overwritten by another firewall's rule. */
export const LABEL = {
  direct: 119,
  /** It overrules `direct`. */
  captured: 120,
  /** The peer's FIN has reached a full socket, which counts it as a byte. */
  peerEnded: 121,
  peerReset: 122,
  /** A UDP flow whose packets are no longer queued. */
  settled: 123,
} as const;

export type Label = keyof typeof LABEL;

/** The netfilter queue, numbered as the routing table is. */
export const QUEUE = 25_462;

/** The kill switch drops a datagram to this port, and not one to the next. */
export const PROBE = { address: '127.99.118.119', port: 9 } as const;
