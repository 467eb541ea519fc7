import { isIP } from 'node:net';
import { codeOf, CulvertError, messageOf, type ErrorCode } from '../errors.ts';
import type { Channel } from '../os/io.ts';
import type { ConnectRace } from './connect-race.ts';
import type { Dial, DialerOptions, Reached } from './dial.ts';

const STEP_TIMEOUT_MS = 30_000;

const CONNECT_FAILURES: Record<string, ErrorCode> = {
  ECONNREFUSED: 'TARGET_REFUSED',
  ECONNRESET: 'TARGET_REFUSED',
  ETIMEDOUT: 'TIMED_OUT',
  EMFILE: 'LIMIT_REACHED',
  ENFILE: 'LIMIT_REACHED',
};

export function codeOfConnectFailure(error: unknown): ErrorCode {
  return CONNECT_FAILURES[codeOf(error) ?? ''] ?? 'TARGET_UNREACHABLE';
}

export function canceled(): CulvertError {
  return new CulvertError('CANCELED', 'The connection was given up before it was made.');
}

/** What every attempt has: a promise that settles once, a timer, and sockets that a failure closes. */
export abstract class PendingDial implements Dial<Reached> {
  readonly upstream: Promise<Reached>;
  protected readonly dialer: DialerOptions;
  protected readonly stepTimeoutMs: number;
  protected settled = false;
  protected timer: NodeJS.Timeout | undefined;
  /** The outermost layer so far. */
  protected channel: Channel | null = null;
  private race: ConnectRace | null = null;
  private resolve!: (upstream: Reached) => void;
  private reject!: (error: CulvertError) => void;

  constructor(dialer: DialerOptions) {
    this.dialer = dialer;
    this.stepTimeoutMs = dialer.stepTimeoutMs ?? STEP_TIMEOUT_MS;
    this.upstream = new Promise((resolve, reject) => {
      this.resolve = resolve;
      this.reject = reject;
    });
  }

  cancel(): void {
    if (!this.settled) this.fail(canceled());
  }

  protected reach(race: ConnectRace, host: string, onUnresolved: (reason: string) => void): void {
    this.race = race;
    if (isIP(host) !== 0) return race.start([host]);
    this.dialer.resolve(host).then(
      (addresses) => {
        if (addresses.length === 0) onUnresolved(`${host} has no address.`);
        else if (!this.settled) race.start(addresses);
      },
      (error) => onUnresolved(messageOf(error)),
    );
  }

  protected succeed(upstream: Reached): void {
    this.settle();
    this.resolve(upstream);
  }

  protected fail(error: CulvertError): void {
    if (this.settled) return;
    this.settle();
    this.race?.stop();
    this.channel?.abort();
    this.reject(error);
  }

  protected settle(): void {
    this.settled = true;
    clearTimeout(this.timer);
  }
}
