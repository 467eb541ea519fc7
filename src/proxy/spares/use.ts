import { codeOf, CulvertError, unlessFails } from '../../errors.ts';
import { HangUp } from '../handshake.ts';
import { SPARES, type Spare, type Stock } from './stock.ts';

/** RFC 9293 §3.8.6.3 lets an acknowledgment wait this long. */
const ACK_DELAY_MS = 500;
const LOST_CONNECTION = ['PROXY_UNREACHABLE', 'PROXY_BAD_REPLY', 'PROXY_TLS_FAILED'];

function isLostConnection(error: unknown): boolean {
  return !(error instanceof CulvertError) || error instanceof HangUp || LOST_CONNECTION.includes(error.code);
}

/**
 * One dial's dealings with a stock. Spares must not make it fail: its own may be stale, and the others may fill the
 * places of a proxy that limits connections.
 */
export class SpareUse {
  readonly stock: Stock;
  private readonly onLost: () => void;
  private readonly emptyingsBefore: number;
  /** Until the proxy's first reply shows that it was sound. */
  private unproven: Spare | null = null;
  private excuse: 'stale' | 'crowded' | null = null;
  private patience: NodeJS.Timeout | undefined;

  constructor(stock: Stock, onLost: () => void) {
    this.stock = stock;
    this.onLost = onLost;
    this.emptyingsBefore = stock.emptyings;
  }

  take(): Spare | null {
    return (this.unproven = this.stock.take());
  }

  /** Call it as a message is sent. Silence may mean that the proxy hangs, or has no place free until spares go. */
  asked(): void {
    clearTimeout(this.patience);
    if (!this.stock.isFar) return;
    const onSilence = (): void => (this.excusesSilence() ? this.onLost() : this.stock.empty());
    this.patience = setTimeout(onSilence, ACK_DELAY_MS + 2 * this.stock.gainMs);
  }

  heard(): void {
    this.unproven = null;
    this.end();
  }

  /**
   * Whether the dial is to begin again. A router may have forgotten the connection without a word. The proxy's silence
   * could be a slow target's, but the silence of its TCP cannot.
   */
  excusesSilence(): boolean {
    const { unproven } = this;
    return unproven !== null && unlessFails(() => unproven.socket.unacknowledged()) !== 0 && this.standAside('stale');
  }

  /** Whether the dial is to begin again. A refused login is never excused, since a second could lock the account. */
  excuses(error: unknown, hasProxyAnswered: boolean): boolean {
    if (this.excuse) return false;
    if (this.unproven && isLostConnection(error)) return this.standAside('stale');
    const isTurnedAway = codeOf(error) === 'PROXY_DENIED' || (!hasProxyAnswered && isLostConnection(error));
    const hadCompany = this.stock.size > 0 || this.stock.emptyings > this.emptyingsBefore;
    return isTurnedAway && hadCompany && this.standAside('crowded');
  }

  connected(): void {
    if (this.excuse === 'crowded') this.stock.rest(SPARES.crowdedRestMs);
  }

  end(): void {
    clearTimeout(this.patience);
  }

  private standAside(excuse: 'stale' | 'crowded'): true {
    this.excuse = excuse;
    this.heard();
    this.stock.rest(SPARES.asideMs);
    this.stock.empty();
    return true;
  }
}
