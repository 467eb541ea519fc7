import { performance } from 'node:perf_hooks';
import { codeOf } from '../errors.ts';
import { WOULD_BLOCK, type Sockets, type StreamSocket } from '../os/io.ts';

/** RFC 8305, section 5. */
const ATTEMPT_DELAY_MS = 250;
const MAX_ADDRESSES = 16;

/** Time in which this process was busy, or was kept from running, says nothing of the network. */
export const idleMs = (): number => performance.nodeTiming.idleTime;

export interface RaceListener {
  /** `sent` bytes of the opening message have been written. */
  onConnected(socket: StreamSocket, sent: number, address: string): void;
  onUnreachable(error: unknown): void;
}

/** Connects to whichever of a host's addresses answers first. Each starts when the one before fails or is slow. */
export class ConnectRace {
  private readonly sockets: Sockets;
  private readonly port: number;
  private readonly opening: Uint8Array | null;
  private readonly listener: RaceListener;
  private readonly running = new Set<StreamSocket>();
  private waiting: string[] = [];
  private nextAttempt: NodeJS.Timeout | undefined;
  private failure: unknown;
  private idleAtStart = 0;

  /** `opening` is written at once: if the write is taken, the connection is made, and no wait was needed to tell. */
  constructor(sockets: Sockets, port: number, opening: Uint8Array | null, listener: RaceListener) {
    this.sockets = sockets;
    this.port = port;
    this.opening = opening;
    this.listener = listener;
  }

  get waitedMs(): number {
    return idleMs() - this.idleAtStart;
  }

  start(addresses: readonly string[]): void {
    this.idleAtStart = idleMs();
    this.waiting = addresses.slice(0, MAX_ADDRESSES);
    this.attempt();
  }

  stop(): void {
    clearTimeout(this.nextAttempt);
    for (const socket of this.running) socket.close();
    this.running.clear();
  }

  private attempt(): void {
    clearTimeout(this.nextAttempt);
    const address = this.waiting.shift();
    if (address === undefined) {
      if (this.running.size === 0) this.listener.onUnreachable(this.failure);
      return;
    }
    let socket: StreamSocket | undefined;
    let sent: number;
    try {
      socket = this.sockets.connect({ address, port: this.port });
      sent = this.writeOpening(socket);
    } catch (error) {
      return this.lose(socket, error);
    }
    if (sent === WOULD_BLOCK) this.wait(socket, address);
    else this.win(socket, sent, address);
  }

  private writeOpening(socket: StreamSocket): number {
    try {
      return this.opening ? socket.write(this.opening) : WOULD_BLOCK;
    } catch (error) {
      // BSD's way to say that the connection is still being made.
      if (codeOf(error) === 'ENOTCONN') return WOULD_BLOCK;
      throw error;
    }
  }

  private wait(socket: StreamSocket, address: string): void {
    this.running.add(socket);
    if (this.waiting.length > 0) this.nextAttempt = setTimeout(() => this.attempt(), ATTEMPT_DELAY_MS);
    socket.connected().then(
      () => this.running.delete(socket) && this.win(socket, 0, address),
      (error) => this.running.delete(socket) && this.lose(socket, error),
    );
  }

  private win(socket: StreamSocket, sent: number, address: string): void {
    this.stop();
    this.listener.onConnected(socket, sent, address);
  }

  private lose(socket: StreamSocket | undefined, error: unknown): void {
    socket?.close();
    // A refusal comes from the host itself, so it says more than a family that has no route.
    if (this.failure === undefined || codeOf(error) === 'ECONNREFUSED') this.failure = error;
    this.attempt();
  }
}
