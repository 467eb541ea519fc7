import { CulvertError, unlessFails } from '../../errors.ts';
import { HangUp } from '../handshake.ts';
import type { Spare, Stock } from './stock.ts';

/** RFC 9293 §3.8.6.3 lets an acknowledgment wait this long. */
const ACK_DELAY_MS = 500;
const LOST_CONNECTION = ['PROXY_UNREACHABLE', 'PROXY_BAD_REPLY', 'PROXY_TLS_FAILED'];

/** Whether a failure may be that of an old connection, and no answer about the target. */
export function showsStaleness(error: unknown): boolean {
  return !(error instanceof CulvertError) || error instanceof HangUp || LOST_CONNECTION.includes(error.code);
}

/** A spare that a dial has taken, until the proxy's first reply shows that it was sound. */
export class Loan {
  private readonly stock: Stock;
  private readonly spare: Spare;
  private check: NodeJS.Timeout | undefined;

  constructor(stock: Stock, spare: Spare) {
    this.stock = stock;
    this.spare = spare;
  }

  /**
   * Call it as the request is sent. A router may have forgotten the connection without a word. The proxy's silence could
   * be a slow target's, but the silence of its TCP cannot.
   */
  expectAcknowledgment(onLost: () => void): void {
    const isHeard = (): boolean => unlessFails(() => this.spare.socket.unacknowledged()) === 0;
    this.check ??= setTimeout(() => isHeard() || onLost(), ACK_DELAY_MS + 2 * this.stock.gainMs);
  }

  /** What befell this one has likely befallen the others. */
  distrust(): void {
    this.stock.empty();
  }

  end(): void {
    clearTimeout(this.check);
  }
}
