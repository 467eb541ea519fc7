import { idleMs } from '../connect-race.ts';

/** Such a wait for TCP is the network's doing, since the other side's kernel answers however busy it is. */
const FAR_TCP_MS = 10;
/** A proxy may be far behind a near hop. But a near one that is busy answers late too, so this asks for more. */
const FAR_HANDSHAKES_MS = 40;

/** Times a new connection up to its last request, which is what a spare would save. */
export class Approach {
  ms = 0;
  private readonly startedAt = performance.now();
  private stepName = '';
  private tcpMs = 0;
  private handshakesMs = 0;
  private idleWhenReached = 0;

  get seemsFar(): boolean {
    return this.tcpMs >= FAR_TCP_MS || this.handshakesMs >= FAR_HANDSHAKES_MS;
  }

  reached(tcpMs: number): void {
    this.tcpMs = tcpMs;
    this.idleWhenReached = idleMs();
  }

  /** A message goes to the last hop. A repeated one is a round of an HTTP login, which a spare would not save. */
  asked(stepName: string): void {
    if (stepName === this.stepName) return;
    this.stepName = stepName;
    this.ms = performance.now() - this.startedAt;
    this.handshakesMs = idleMs() - this.idleWhenReached;
  }
}
