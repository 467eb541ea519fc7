/** Linux's UDP_MAX_SEGMENTS, before it was raised. */
const MAX_DATAGRAMS = 64;
/** Leaves room for the headers within one IP packet. */
const MAX_BYTES = 65_000;

/**
 * Sends one datagram, or with `segmentBytes` several that lie end to end and are all that long, but for a shorter last one.
 * False or a throw means that nothing was sent.
 */
export type SendDatagrams = (bytes: Uint8Array, segmentBytes?: number) => boolean;

/**
 * Joins the datagrams that go one way in one turn of the event loop, so that they pass the kernel's routing and firewall
 * as one packet. The first is never held, so a lone datagram waits for nothing and a dead way is reported. Order is kept.
 */
export class Bursts {
  private readonly held = Buffer.allocUnsafeSlow(MAX_BYTES);
  private way: SendDatagrams | null = null;
  private heldBytes = 0;
  private segmentBytes = 0;
  private isTurnEnding = false;

  /** A datagram that is held counts as sent. */
  send(way: SendDatagrams, datagram: Uint8Array): boolean {
    const { length } = datagram;
    if (way !== this.way || length === 0 || 2 * length > MAX_BYTES) return this.sendFirst(way, datagram);
    if (length > this.segmentBytes || this.heldBytes + length > MAX_BYTES) this.flush();
    if (this.heldBytes === 0) this.segmentBytes = length;
    this.held.set(datagram, this.heldBytes);
    this.heldBytes += length;
    if (length < this.segmentBytes || this.heldBytes === MAX_DATAGRAMS * this.segmentBytes) this.flush();
    return true;
  }

  /** Must come before a way is closed. */
  flush(): void {
    const { way, heldBytes, segmentBytes } = this;
    if (!way || heldBytes === 0) return;
    this.heldBytes = 0;
    const bytes = this.held.subarray(0, heldBytes);
    if (heldBytes > segmentBytes && attempt(way, bytes, segmentBytes)) return;
    // Not every system, route or size allows it.
    for (let at = 0; at < heldBytes; at += segmentBytes) attempt(way, bytes.subarray(at, at + segmentBytes));
  }

  private sendFirst(way: SendDatagrams, datagram: Uint8Array): boolean {
    this.flush();
    this.way = null;
    if (!way(datagram)) return false;
    this.way = way;
    if (!this.isTurnEnding) void Promise.resolve().then(this.endTurn);
    this.isTurnEnding = true;
    return true;
  }

  private readonly endTurn = (): void => {
    this.flush();
    this.way = null;
    this.isTurnEnding = false;
  };
}

/** A failure that lasts is met again by the next turn's first datagram. */
function attempt(way: SendDatagrams, bytes: Uint8Array, segmentBytes?: number): boolean {
  try {
    return way(bytes, segmentBytes);
  } catch {
    return false;
  }
}
