import { formatHostPort, type Endpoint } from '../address.ts';
import { messageOf } from '../errors.ts';
import type { Sockets } from '../os/io.ts';
import { DnsClient, type Server } from './client.ts';
import { HostFiles } from './host-files.ts';
import {
  buildReply,
  CLASS_INTERNET,
  isHostName,
  isQuery,
  isStandardQuery,
  RCODE,
  readQuestion,
  TYPE,
  type Question,
} from './message.ts';
import { IPV6_RANGE, Placeholders } from './placeholders.ts';
import { Resolver } from './resolver.ts';
import { SeenNames } from './seen-names.ts';

/** Short, so that caches let go of placeholders soon after the tunnel stops. */
const PLACEHOLDER_TTL_SECONDS = 1;
/** Under the 5 s that stub resolvers wait, so that they hear of the failure. */
const FORWARD_TIMEOUT_MS = 4000;
const REPEAT_NOTICE_MS = 60_000;
/** Programs ask for these in passing, and do well without them. */
const OPTIONAL_TYPES: readonly number[] = [TYPE.HTTPS, TYPE.SVCB, TYPE.PTR];

export interface NamePolicy {
  /** `auto` behaves as `local`. */
  readonly mode: 'auto' | 'proxy' | 'local';
  /** Whether the name is excluded from `proxy` mode. It is given in lower case, with no final dot. */
  resolvesLocally(name: string): boolean;
}

export type NoticeLevel = 'error' | 'normal' | 'verbose';

export interface NamesOptions {
  readonly sockets: Sockets;
  readonly resolvers: () => Endpoint[];
  /** The IPv4 range, as CIDR. */
  readonly placeholderRange: string;
  readonly policy: NamePolicy;
  readonly notice: (level: NoticeLevel, text: string) => void;
}

export interface Asked extends Server {
  /** Called only when a placeholder is about to be given. If true, the query is forwarded instead. */
  readonly wantsRealAnswer?: () => boolean;
}

export type Reply = (message: Uint8Array) => void;

/** Answers the DNS queries that the tunnel captures, and knows which name each placeholder stands for. */
export class Names {
  readonly placeholderRanges: string[];
  private readonly options: NamesOptions;
  private readonly placeholders: Placeholders;
  private readonly client: DnsClient;
  private readonly resolver: Resolver;
  private readonly noticedAt = new Map<string, number>();
  private readonly seen = new SeenNames();
  private policy: NamePolicy;
  private closed = false;

  constructor(options: NamesOptions) {
    this.options = options;
    this.policy = options.policy;
    this.placeholders = new Placeholders(options.placeholderRange);
    this.placeholderRanges = [this.placeholders.range, IPV6_RANGE];
    this.client = new DnsClient(options.sockets);
    this.resolver = new Resolver({
      client: this.client,
      files: new HostFiles(),
      resolvers: options.resolvers,
      isPlaceholder: (address) => this.isPlaceholder(address),
    });
  }

  setPolicy(policy: NamePolicy): void {
    this.policy = policy;
  }

  /**
   * `message` is read only during the call. Every query gets one reply, perhaps at once, unless `close` comes first.
   * What is not a query gets none.
   */
  answer(message: Uint8Array, asked: Asked, reply: Reply): void {
    const query = Buffer.from(message.buffer, message.byteOffset, message.length);
    if (this.closed || !isQuery(query)) return;
    const question = readQuestion(query);
    if (!question) reply(buildReply(query, null, RCODE.formatError));
    else if (!this.mayResolveLocally(question.name) && !asked.wantsRealAnswer?.()) {
      reply(this.answerProxied(query, question));
    } else this.forward(Buffer.from(query), question, asked, reply);
  }

  /** The names whose forwarded answers held this real address, newest first. */
  namesOf(address: string): readonly string[] {
    return this.seen.namesOf(address);
  }

  /** Whether the mode now in force and the exclusions allow a local lookup of the name. */
  mayResolveLocally(name: string): boolean {
    return this.policy.mode !== 'proxy' || this.policy.resolvesLocally(name);
  }

  isPlaceholder(address: string): boolean {
    return this.placeholders.contains(address);
  }

  nameOfPlaceholder(address: string): string | null {
    return this.placeholders.nameOf(address);
  }

  /** Keeps a placeholder from being given to another name, until the returned function is called. */
  hold(address: string): () => void {
    return this.placeholders.hold(address);
  }

  /** The real addresses of a name, never a placeholder. Rejects with NAME_NOT_RESOLVED. */
  resolve(name: string): Promise<readonly string[]> {
    return this.resolver.resolve(name);
  }

  close(): void {
    this.closed = true;
    this.client.close();
  }

  private answerProxied(query: Buffer, question: Question): Buffer {
    const { name, type } = question;
    if (!isStandardQuery(query) || question.class !== CLASS_INTERNET) {
      return buildReply(query, question, RCODE.notImplemented);
    }
    if (type !== TYPE.A && type !== TYPE.AAAA) {
      if (!OPTIONAL_TYPES.includes(type) && this.isNews('other type')) {
        const text = `A query of type ${type} for ${name || '.'} got an empty answer: only addresses are resolved through the proxy.`;
        this.options.notice('normal', `${text} Add the name to the DNS exclusions to resolve it locally.`);
      }
      return buildReply(query, question, RCODE.noError);
    }
    if (!isHostName(name)) return buildReply(query, question, RCODE.noSuchName);
    const data = this.placeholders.issue(name, type === TYPE.A ? 4 : 6);
    if (data) return buildReply(query, question, RCODE.noError, { ttl: PLACEHOLDER_TTL_SECONDS, data });
    if (this.isNews('range full')) {
      this.options.notice(
        'error',
        `No placeholder in ${this.placeholders.range} is free for ${name}. Use a larger range.`,
      );
    }
    return buildReply(query, question, RCODE.serverFailure);
  }

  private forward(query: Buffer, question: Question, asked: Server, reply: Reply): void {
    // A server that was itself named through the proxy has no address that means anything outside this computer.
    const server = this.isPlaceholder(asked.server.address) ? this.options.resolvers()[0] : asked.server;
    if (!server) return reply(buildReply(query, question, RCODE.serverFailure));
    const pass = (response: Buffer): void => {
      if (isHostName(question.name)) this.seen.learn(question.name, response);
      reply(response);
    };
    this.client.ask(query, { server, transport: asked.transport }, FORWARD_TIMEOUT_MS).then(pass, (error) => {
      if (this.closed) return;
      const text = `DNS server ${formatHostPort(server.address, server.port)} failed for ${question.name || '.'}`;
      this.options.notice(this.isNews('forwarding failed') ? 'error' : 'verbose', `${text}: ${messageOf(error)}.`);
      reply(buildReply(query, question, RCODE.serverFailure));
    });
  }

  /** Keeps a fault that touches every query from flooding the log. */
  private isNews(topic: string): boolean {
    const now = performance.now();
    if (now - (this.noticedAt.get(topic) ?? -Infinity) < REPEAT_NOTICE_MS) return false;
    this.noticedAt.set(topic, now);
    return true;
  }
}
