import { isIP } from 'node:net';
import { formatHostPort, type Target } from '../address.ts';
import { codeOf, CulvertError, messageOf, type ErrorCode } from '../errors.ts';
import type { Channel, Sockets, StreamSocket } from '../os/io.ts';
import type { Proxy, Route } from '../profile/model.ts';
import { ChainHandshake } from './chain.ts';
import { ConnectRace } from './connect-race.ts';
import { Conversation } from './conversation.ts';
import type { Step } from './handshake.ts';

const STEP_TIMEOUT_MS = 30_000;
const NOTHING = new Uint8Array(0);

const CONNECT_FAILURES: Record<string, ErrorCode> = {
  ECONNREFUSED: 'TARGET_REFUSED',
  ECONNRESET: 'TARGET_REFUSED',
  ETIMEDOUT: 'TIMED_OUT',
  EMFILE: 'LIMIT_REACHED',
  ENFILE: 'LIMIT_REACHED',
};

export interface DialerOptions {
  readonly sockets: Sockets;
  /** Gives a name's real addresses, best first. */
  readonly resolve: (name: string) => Promise<readonly string[]>;
  /** The time allowed for reaching the first host, and then for each reply. */
  readonly stepTimeoutMs?: number;
}

export interface Upstream {
  readonly channel: Channel;
  /** The target's bytes that arrived with the last proxy's reply. */
  readonly early: Uint8Array;
}

export interface Dial {
  /** Rejects with a CulvertError. */
  readonly upstream: Promise<Upstream>;
  /** Closes everything and rejects with CANCELED. Does nothing once `upstream` has settled. */
  cancel(): void;
}

/** Opens streams to targets, by the route that the rules chose. */
export class Dialer {
  private readonly options: DialerOptions;

  constructor(options: DialerOptions) {
    this.options = options;
  }

  dial(route: Route, target: Target): Dial {
    const dial = new PendingDial(this.options);
    if (route.kind === 'block') dial.fail(new CulvertError('BLOCKED', 'A rule blocks this connection.'));
    else if (route.hops.length === 0) dial.direct(target);
    else if (route.kind === 'chain' && route.chain.kind !== 'simple') {
      // Its proxies are alternatives: passing through them all would take a way that the user never chose.
      const message = `Chains of the ${route.chain.kind} kind are not supported. Use a simple chain.`;
      dial.fail(new CulvertError('PROXY_CANNOT_CARRY', message));
    } else dial.through(route.hops, target);
    return dial;
  }
}

class PendingDial implements Dial {
  readonly upstream: Promise<Upstream>;
  private readonly options: DialerOptions;
  private readonly timeoutMs: number;
  private resolve!: (upstream: Upstream) => void;
  private reject!: (error: CulvertError) => void;
  private settled = false;
  private timer: NodeJS.Timeout | undefined;
  private race: ConnectRace | null = null;
  private socket: StreamSocket | null = null;

  constructor(options: DialerOptions) {
    this.options = options;
    this.timeoutMs = options.stepTimeoutMs ?? STEP_TIMEOUT_MS;
    this.upstream = new Promise((resolve, reject) => {
      this.resolve = resolve;
      this.reject = reject;
    });
  }

  cancel(): void {
    if (!this.settled) this.fail(new CulvertError('CANCELED', 'The connection was given up before it was made.'));
  }

  direct(target: Target): void {
    const fail = (code: ErrorCode, reason: string): void =>
      this.fail(new CulvertError(code, `Cannot connect to ${formatHostPort(target.host, target.port)}: ${reason}.`));
    this.timer = setTimeout(() => fail('TIMED_OUT', `no answer in ${this.timeoutMs / 1000} s`), this.timeoutMs);
    this.race = new ConnectRace(this.options.sockets, target.port, null, {
      onConnected: (socket) => this.succeed(socket, NOTHING),
      onUnreachable: (error) => fail(CONNECT_FAILURES[codeOf(error) ?? ''] ?? 'TARGET_UNREACHABLE', messageOf(error)),
    });
    this.reach(this.race, target.host, (reason) => this.fail(new CulvertError('NAME_NOT_RESOLVED', reason)));
  }

  through(hops: readonly Proxy[], target: Target): void {
    const chain = new ChainHandshake(hops, target);
    const handshake = chain.steps();
    const onFailed = (error: unknown): void => this.fail(chain.explain(error));
    const fail = (code: ErrorCode, reason: string): void => onFailed(new CulvertError(code, reason));
    let firstStep: Step;
    try {
      firstStep = handshake.next().value as Step;
    } catch (error) {
      return onFailed(error);
    }

    let awaited = 'the attempt to reach it';
    this.timer = setTimeout(
      () => fail('TIMED_OUT', `gave no answer to ${awaited} in ${this.timeoutMs / 1000} s.`),
      this.timeoutMs,
    );
    const onStep = (step: Step): void => {
      awaited = step.name;
      this.timer?.refresh();
    };
    const { host, port } = hops[0]!;
    this.race = new ConnectRace(this.options.sockets, port, firstStep.message, {
      onConnected: (socket, sent) => {
        this.socket = socket;
        const onAgreed = (early: Uint8Array): void => this.succeed(socket, early);
        new Conversation(socket, handshake, firstStep, { onStep, onAgreed, onFailed }).start(sent);
      },
      onUnreachable: (error) => {
        const reason = `cannot be reached: ${messageOf(error)}.`;
        if (CONNECT_FAILURES[codeOf(error) ?? ''] === 'LIMIT_REACHED') fail('LIMIT_REACHED', reason);
        else fail('PROXY_UNREACHABLE', `${reason} Check its address, and that it is running.`);
      },
    });
    this.reach(this.race, host, (reason) => fail('PROXY_UNREACHABLE', `cannot be reached. ${reason}`));
  }

  fail(error: CulvertError): void {
    if (this.settled) return;
    this.settle();
    this.race?.stop();
    this.socket?.close();
    this.reject(error);
  }

  private reach(race: ConnectRace, host: string, onUnresolved: (reason: string) => void): void {
    if (isIP(host) !== 0) return race.start([host]);
    this.options.resolve(host).then(
      (addresses) => {
        if (addresses.length === 0) onUnresolved(`${host} has no address.`);
        else if (!this.settled) race.start(addresses);
      },
      (error) => onUnresolved(messageOf(error)),
    );
  }

  private succeed(channel: Channel, early: Uint8Array): void {
    this.settle();
    this.resolve({ channel, early });
  }

  private settle(): void {
    this.settled = true;
    clearTimeout(this.timer);
  }
}
