import { formatHostPort, type Endpoint, type Transport } from '../address.ts';
import { messageOf } from '../errors.ts';
import type { Sockets } from '../os/io.ts';
import type { DnsClient } from './client.ts';
import { buildReply, isAnswer, isHostName, RCODE, rcodeOf, TYPE, type Question } from './message.ts';
import type { Notices } from './notices.ts';
import { HEALTH, ResolverWatch, SUSPECT_AFTER_MS } from './resolver-watch.ts';
import { SeenNames } from './seen-names.ts';

/** Under the 5 s that stub resolvers wait, so that they hear of the failure. */
export const FORWARD_TIMEOUT_MS = 4000;
const LOCAL_FIRST_TIMEOUT_MS = 1500;
const MAX_WAITING = 8192;

/** A captured query, in memory of its own. */
export interface Request {
  readonly query: Buffer;
  readonly question: Question;
  /** Missing when there is no server to ask. */
  readonly server: Endpoint | undefined;
  readonly transport: Transport;
  readonly reply: (message: Uint8Array) => void;
}

export interface ForwarderOptions {
  readonly sockets: Sockets;
  readonly resolvers: () => Endpoint[];
  readonly client: DnsClient;
  readonly notices: Notices;
}

/** Passes queries to the local resolver, and learns from what becomes of them. */
export class Forwarder {
  readonly seen = new SeenNames();
  readonly watch: ResolverWatch;
  private readonly client: DnsClient;
  private readonly notices: Notices;
  /** For each query that waits in automatic mode, the way to answer it without the resolver. */
  private readonly waiting = new Set<() => void>();
  private closed = false;

  constructor({ sockets, resolvers, client, notices }: ForwarderOptions) {
    this.client = client;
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
    const { name, type } = request.question;
    const suspectSilence = (): void => this.watch.suspect(name, request.server, HEALTH.silent);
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
          if (type === TYPE.A) this.watch.suspect(name, request.server, HEALTH.refusing);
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

  private ask({ query, server, transport }: Request, timeoutMs: number): Promise<Buffer> {
    if (!server) return Promise.reject(new Error('this computer has none'));
    return this.client.ask(query, { server, transport }, timeoutMs);
  }

  private pass({ question, reply }: Request, response: Buffer): void {
    if (this.closed) return;
    if (isHostName(question.name)) this.seen.learn(question.name, response);
    reply(response);
  }

  private fail({ query, question, server, reply }: Request, error: unknown): void {
    if (this.closed) return;
    const who = server ? `DNS server ${formatHostPort(server.address, server.port)}` : 'The DNS server';
    this.notices.failure('forwarding', `${who} failed for ${question.name || '.'}: ${messageOf(error)}.`);
    reply(buildReply(query, question, RCODE.serverFailure));
  }
}
