import { formatHostPort, type Endpoint, type Transport } from '../address.ts';
import { codeOf, messageOf } from '../errors.ts';
import type { Sockets } from '../os/io.ts';
import type { Asker, Reply } from './asked.ts';
import type { Couriers, Upstream } from './couriers.ts';
import { buildReply, fitDatagram, isAnswer, isHostName, RCODE, rcodeOf, TYPE, type Question } from './message.ts';
import type { Notices } from './notices.ts';
import { HEALTH, ResolverWatch, SUSPECT_AFTER_MS } from './resolver-watch.ts';
import { SeenNames } from './seen-names.ts';

/** Under the 5 s that stub resolvers wait, so that they hear of the failure. */
export const FORWARD_TIMEOUT_MS = 4000;
const LOCAL_FIRST_TIMEOUT_MS = 1500;
const MAX_WAITING = 8192;
/** How long one of several servers has to itself, before the next is asked too. */
const NEXT_SERVER_MS = 700;
/** How long a server that has stood in for an earlier one is asked first. The earlier one may know more names. */
const STAND_IN_MS = 30_000;

/** A captured query, in memory of its own. */
export interface Request {
  readonly query: Buffer;
  readonly question: Question;
  /** Any of them may answer. There may be none. */
  readonly servers: readonly Upstream[];
  readonly asker: Asker | undefined;
  readonly transport: Transport;
  readonly reply: Reply;
}

export interface ForwarderOptions {
  readonly sockets: Sockets;
  readonly resolvers: () => Endpoint[];
  readonly couriers: Couriers;
  readonly notices: Notices;
}

/** Passes queries to the local resolver, and learns from what becomes of them. */
export class Forwarder {
  readonly seen = new SeenNames();
  readonly watch: ResolverWatch;
  private readonly couriers: Couriers;
  private readonly notices: Notices;
  /** For each query that waits in automatic mode, the way to answer it without the resolver. */
  private readonly waiting = new Set<() => void>();
  /** The server that answered when those before it did not. */
  private standIn = { address: '', until: 0 };
  private closed = false;

  constructor({ sockets, resolvers, couriers, notices }: ForwarderOptions) {
    this.couriers = couriers;
    this.notices = notices;
    const onGone = (reason: string): void => {
      notices.say('normal', `Local DNS is unavailable (${reason}). Names are now resolved through the proxy.`);
      for (const release of [...this.waiting]) release();
    };
    const onBack = (): void => notices.say('normal', 'Local DNS is back. Names are resolved locally again.');
    this.watch = new ResolverWatch({ sockets, resolvers, onGone, onBack });
  }

  forward(request: Request): void {
    this.ask(request, FORWARD_TIMEOUT_MS).then(
      (response) => this.pass(request, response),
      (error) => this.fail(request, error),
    );
  }

  /** Calls `otherwise` unless the resolver knows the name. */
  tryFirst(request: Request, otherwise: () => void): void {
    const giveUp = (): unknown => this.closed || otherwise();
    this.ask(request, LOCAL_FIRST_TIMEOUT_MS).then(
      (response) => (rcodeOf(response) === RCODE.noError ? this.pass(request, response) : giveUp()),
      giveUp,
    );
  }

  /** Calls `otherwise` if local DNS turns out to be gone. A failure is held back until that is known. */
  forwardWatching(request: Request, otherwise: () => void): void {
    if (this.waiting.size >= MAX_WAITING) return this.fail(request, new Error('too many queries are waiting'));
    // The watch asks its servers directly.
    if (request.servers.some(({ way }) => way && way.kind !== 'direct')) return this.forward(request);
    const { name, type } = request.question;
    const server = request.servers[0]?.server;
    const suspectSilence = (): void => this.watch.suspect(name, server, HEALTH.silent);
    const timer = setTimeout(suspectSilence, SUSPECT_AFTER_MS);
    const claim = (): boolean => {
      clearTimeout(timer);
      return this.waiting.delete(release);
    };
    const release = (): unknown => claim() && otherwise();
    this.waiting.add(release);
    this.ask(request, FORWARD_TIMEOUT_MS).then(
      async (response) => {
        if (isAnswer(response)) this.watch.answered(name);
        else if (this.waiting.has(release)) {
          // Working servers refuse other types often enough.
          if (type === TYPE.A) this.watch.suspect(name, server, HEALTH.refusing);
          await this.watch.settled();
        }
        if (claim()) this.pass(request, response);
      },
      async (error) => {
        if (!this.closed && this.waiting.has(release)) suspectSilence();
        await this.watch.settled();
        if (claim()) this.fail(request, error);
      },
    );
  }

  close(): void {
    this.closed = true;
    this.watch.close();
  }

  private ask(request: Request, timeoutMs: number): Promise<Buffer> {
    const { query, servers, transport } = request;
    if (servers.length === 0) return Promise.reject(new Error('this computer has none'));
    if (servers.length === 1) return this.couriers.ask(query, { ...servers[0]!, transport }, timeoutMs);
    return this.askInTurn(request, timeoutMs);
  }

  /** Gives the first answer. Without one, the last refusal or failure. */
  private askInTurn({ query, servers, transport }: Request, timeoutMs: number): Promise<Buffer> {
    const standIn = performance.now() < this.standIn.until ? this.standIn.address : '';
    const isStandIn = ({ server }: Upstream): number => Number(server.address === standIn);
    const unasked = servers.toSorted((a, b) => isStandIn(b) - isStandIn(a));
    const deadline = performance.now() + timeoutMs;
    let waiting = 0;
    /** The earliest place in `servers` of one that has answered. */
    let answered = Infinity;
    let refusal: Buffer | undefined;
    let timer: NodeJS.Timeout | undefined;
    return new Promise((resolve, reject) => {
      const askNext = (): void => {
        clearTimeout(timer);
        const [upstream, leftMs] = [unasked.shift(), Math.round(deadline - performance.now())];
        if (!upstream || answered < Infinity || leftMs <= 0) return;
        waiting++;
        timer = setTimeout(askNext, NEXT_SERVER_MS).unref();
        const goOn = (error?: unknown): void => {
          waiting--;
          askNext();
          if (waiting === 0) return refusal ? resolve(refusal) : reject(error);
        };
        this.couriers.ask(query, { ...upstream, transport }, leftMs).then((response) => {
          if (!isAnswer(response)) return ((refusal = response), goOn());
          const { address } = upstream.server;
          const place = servers.indexOf(upstream);
          if (place < answered && address !== standIn)
            this.standIn = { address, until: performance.now() + STAND_IN_MS };
          answered = Math.min(answered, place);
          resolve(response);
        }, goOn);
      };
      askNext();
    });
  }

  private pass({ query, question, servers, transport, asker, reply }: Request, response: Buffer): void {
    if (this.closed) return;
    if (isHostName(question.name)) this.seen.learn(question.name, response, asker);
    const mayBeTooLong = transport === 'udp' && servers.some(({ way }) => way?.kind === 'carried');
    reply(mayBeTooLong ? fitDatagram(query, question, response) : response);
  }

  private fail({ query, question, servers, reply }: Request, error: unknown): void {
    if (this.closed) return;
    const listed = servers.map(({ server }) => formatHostPort(server.address, server.port)).join(', ');
    const who = listed ? `DNS server ${listed}` : 'The DNS server';
    this.notices.failure(
      'forwarding',
      `${who} failed for ${question.name || '.'}: ${messageOf(error).replace(/\.$/, '')}.`,
    );
    reply(buildReply(query, question, codeOf(error) === 'BLOCKED' ? RCODE.refused : RCODE.serverFailure));
  }
}
