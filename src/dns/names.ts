import type { Endpoint } from '../address.ts';
import { codeOf, messageOf } from '../errors.ts';
import type { Sockets } from '../os/io.ts';
import { Carrier, type ResolverDial } from './carrier.ts';
import { DnsClient, type Server } from './client.ts';
import { describeAnswer, describeQuery } from './describe.ts';
import { FORWARD_TIMEOUT_MS, Forwarder, type Request } from './forwarder.ts';
import { HostFiles } from './host-files.ts';
import {
  addressOfReverseName,
  buildReply,
  CLASS_INTERNET,
  encodeName,
  fitDatagram,
  isHostName,
  isQuery,
  isStandardQuery,
  RCODE,
  readQuestion,
  TYPE,
  type Question,
} from './message.ts';
import { Notices, type NoticeLevel } from './notices.ts';
import { PlaceholderFile, type PlaceholderStore } from './placeholder-file.ts';
import { IPV6_RANGE, Placeholders } from './placeholders.ts';
import { isProbe } from './resolver-watch.ts';
import { Resolver } from './resolver.ts';
import { StubUpstreams } from './stub-upstreams.ts';

/** Short, so that caches let go of placeholders soon after the tunnel stops. */
const PLACEHOLDER_TTL_SECONDS = 1;
/** Firefox leaves DNS over HTTPS off where this name does not exist. */
const CANARY = 'use-application-dns.net';

export interface NamePolicy {
  readonly mode: 'auto' | 'proxy' | 'local';
  /** Whether the name is among the exclusions. It is given in lower case, with no final dot. */
  resolvesLocally(name: string): boolean;
  /** In `proxy` mode, only the names that the local resolver does not know get placeholders. */
  readonly tryLocalFirst?: boolean;
  /** For proxied names, every type but A and AAAA is answered empty. */
  readonly blockOtherTypes?: boolean;
  /** Connects to the user's resolver, by the route for this name. Missing when none is set. */
  readonly dialResolver?: (name: string) => ResolverDial;
}

export interface NamesOptions {
  readonly sockets: Sockets;
  readonly addressOf: (memory: Uint8Array) => number;
  readonly resolvers: () => Endpoint[];
  /** Knows the names that are one server's to answer in any mode, as a VPN's are. */
  readonly assignedServer?: (name: string, server: Endpoint) => Endpoint | null;
  /** Whether an IPv6 placeholder would lead into the tunnel. */
  readonly hasIPv6: () => boolean;
  /** The IPv4 range, as CIDR. */
  readonly placeholderRange: string;
  /** Where placeholders are saved, if anywhere. */
  readonly placeholderStore?: PlaceholderStore;
  /** Without one, every query is forwarded until `setPolicy`. */
  readonly policy?: NamePolicy;
  readonly notice: (level: NoticeLevel, text: string) => void;
  /** While it holds, each query and answer is a notice. */
  readonly wantsVerbose?: () => boolean;
}

export interface Asked extends Server {
  /** Called only when a placeholder is about to be given. If true, the query is forwarded instead. */
  readonly wantsRealAnswer?: () => boolean;
}

export type Reply = (message: Uint8Array) => void;

/** Answers the DNS queries that the tunnel captures, and knows which names addresses stand for. */
export class Names {
  readonly placeholderRanges: string[];
  private readonly options: NamesOptions;
  private readonly log: Notices;
  private readonly placeholders: Placeholders;
  private readonly client: DnsClient;
  private readonly forwarder: Forwarder;
  private readonly carrier: Carrier;
  private readonly resolver: Resolver;
  private readonly upstreams: StubUpstreams;
  private policy: NamePolicy;
  private saidNoResolver = false;
  private closed = false;

  constructor(options: NamesOptions) {
    const { sockets, resolvers, placeholderStore: store, notice } = options;
    this.options = options;
    this.policy = options.policy ?? { mode: 'local', resolvesLocally: () => true };
    this.log = new Notices(notice);
    const file = store && new PlaceholderFile(store, (text) => notice('error', text));
    this.placeholders = new Placeholders(options.placeholderRange, { file });
    this.placeholderRanges = [this.placeholders.range, IPV6_RANGE];
    this.client = new DnsClient(sockets);
    this.forwarder = new Forwarder({ sockets, resolvers, client: this.client, notices: this.log });
    this.carrier = new Carrier(options.addressOf);
    this.upstreams = new StubUpstreams(this.client, resolvers);
    this.resolver = new Resolver({
      client: this.client,
      files: new HostFiles(),
      resolvers: () => this.upstreams.servers(),
      isPlaceholder: (address) => this.isPlaceholder(address),
      isGone: () => this.forwarder.watch.gone,
    });
  }

  /** Where names are resolved now. Automatic mode moves between the two. */
  get modeInForce(): 'proxy' | 'local' {
    return this.policy.mode === 'proxy' || this.forwarder.watch.gone ? 'proxy' : 'local';
  }

  setPolicy(policy: NamePolicy): void {
    if (policy.mode !== this.policy.mode) this.forwarder.watch.reset();
    this.policy = policy;
  }

  /**
   * `message` is read only during the call. Every query gets one reply, perhaps at once, unless `close` comes first.
   * What is not a query gets none.
   */
  answer(message: Uint8Array, asked: Asked, reply: Reply): void {
    const query = Buffer.from(message.buffer, message.byteOffset, message.length);
    if (this.closed || !isQuery(query)) return;
    if (this.options.wantsVerbose?.()) reply = this.narrate(query, reply);
    const question = readQuestion(query);
    if (!question) return reply(buildReply(query, null, RCODE.formatError));
    const { name } = question;
    if (this.upstreams.overhear(query, name, asked.server)) return reply(buildReply(query, question, RCODE.refused));
    const { mode, tryLocalFirst, blockOtherTypes } = this.policy;
    const reversed = addressOfReverseName(name);
    if (reversed && this.isPlaceholder(reversed)) return reply(this.answerReverse(query, question, reversed));
    const proxying = this.modeInForce === 'proxy';
    if (proxying && name === CANARY) return reply(buildReply(query, question, RCODE.noSuchName));

    const assigned = proxying ? this.options.assignedServer?.(name, asked.server) : null;
    if (assigned) return this.forwarder.forward(this.keep(query, question, { ...asked, server: assigned }, reply));

    const staysLocal = mode === 'local' || this.policy.resolvesLocally(name) || (mode === 'auto' && isProbe(question));
    const triesLocal = mode === 'proxy' && tryLocalFirst && (isForAddress(question) || !blockOtherTypes);
    if (!staysLocal && proxying && !triesLocal) return this.answerProxied(query, question, asked, reply);
    const request = this.keep(query, question, asked, reply);
    const otherwise = (): void => this.answerProxied(request.query, question, asked, reply);
    if (staysLocal) this.forwarder.forward(request);
    else if (triesLocal) this.forwarder.tryFirst(request, otherwise);
    else this.forwarder.forwardWatching(request, otherwise);
  }

  /** The names whose forwarded answers held this real address, newest first. */
  namesOf(address: string): readonly string[] {
    return this.forwarder.seen.namesOf(address);
  }

  /** Whether the mode now in force and the exclusions allow a local lookup of the name. */
  mayResolveLocally(name: string): boolean {
    const { mode, tryLocalFirst = false } = this.policy;
    return this.modeInForce === 'local' || (mode === 'proxy' && tryLocalFirst) || this.policy.resolvesLocally(name);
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
  async resolve(name: string): Promise<readonly string[]> {
    await this.upstreams.refresh();
    return this.resolver.resolve(name);
  }

  close(): void {
    this.closed = true;
    this.forwarder.close();
    this.client.close();
    this.carrier.close();
    this.placeholders.close();
  }

  /** Tells of the query now, and of its answer when the returned function is called. */
  private narrate(query: Buffer, reply: Reply): Reply {
    const subject = describeQuery(query);
    this.log.say('verbose', `DNS query ${subject}`);
    return (response) => {
      const answer = describeAnswer(response, (address) => this.isPlaceholder(address));
      this.log.say('verbose', `DNS answer ${subject}: ${answer}`);
      reply(response);
    };
  }

  private keep(query: Buffer, question: Question, asked: Asked, reply: Reply): Request {
    // A server that was itself named through the proxy has no address that means anything outside this computer.
    const server = this.isPlaceholder(asked.server.address) ? this.options.resolvers()[0] : asked.server;
    return { query: Buffer.from(query), question, server, transport: asked.transport, reply };
  }

  private answerReverse(query: Buffer, question: Question, address: string): Buffer {
    const name = this.placeholders.nameOf(address);
    if (name === null) return buildReply(query, question, RCODE.noSuchName);
    const record = question.type === TYPE.PTR ? { ttl: PLACEHOLDER_TTL_SECONDS, data: encodeName(name) } : undefined;
    return buildReply(query, question, RCODE.noError, record);
  }

  private answerProxied(query: Buffer, question: Question, asked: Asked, reply: Reply): void {
    const { name, type } = question;
    const replyEmpty = (rcode: number): void => reply(buildReply(query, question, rcode));
    if (!isStandardQuery(query) || question.class !== CLASS_INTERNET) return replyEmpty(RCODE.notImplemented);
    if (question.edns?.version) return replyEmpty(RCODE.badVersion);
    if (name === CANARY) return replyEmpty(RCODE.noSuchName);
    if (!isForAddress(question)) return this.answerOtherType(this.keep(query, question, asked, reply));
    if (!isHostName(name)) return replyEmpty(RCODE.noSuchName);
    if (asked.wantsRealAnswer?.()) return this.forwarder.forward(this.keep(query, question, asked, reply));
    if (type === TYPE.AAAA && !this.options.hasIPv6()) return replyEmpty(RCODE.noError);
    this.answerWithPlaceholder(query, question, reply);
  }

  private answerWithPlaceholder(query: Buffer, question: Question, reply: Reply): void {
    const { name, type } = question;
    const data = this.placeholders.issue(name, type === TYPE.A ? 4 : 6);
    const refuse = (asked: Buffer, topic: string, text: string): void => {
      if (this.log.isNews(topic)) this.log.say('error', text);
      reply(buildReply(asked, question, RCODE.serverFailure));
    };
    if (!data) {
      const text = `No placeholder in ${this.placeholders.range} is free for ${name}. Use a larger range.`;
      return refuse(query, 'range full', text);
    }
    const answer = buildReply(query, question, RCODE.noError, { ttl: PLACEHOLDER_TTL_SECONDS, data });
    this.placeholders.whenSafe(name, (isSafe) => {
      if (isSafe) return reply(answer);
      // The query's memory is gone by now, and the answer repeats its question.
      refuse(answer, 'unsaved', `${name} gets no placeholder until their file answers: all in reserve are taken.`);
    });
  }

  private answerOtherType({ query, question, transport, reply }: Request): void {
    const { name, type } = question;
    const { blockOtherTypes, dialResolver } = this.policy;
    const replyEmpty = (rcode: number): void => reply(buildReply(query, question, rcode));
    // The address hints of HTTPS and SVCB would lead programs around the placeholders.
    if (blockOtherTypes || type === TYPE.HTTPS || type === TYPE.SVCB) return replyEmpty(RCODE.noError);
    if (!dialResolver) {
      // Programs make reverse lookups in passing, and do well without them.
      if (type !== TYPE.PTR && !this.saidNoResolver) {
        this.saidNoResolver = true;
        const text = `A query of type ${type} for ${name || '.'} got an empty answer: no resolver is set to ask through the proxy.`;
        this.log.say('normal', `${text} Name one with "culvert set dns-resolver HOST" or --dns-resolver.`);
      }
      return replyEmpty(RCODE.noError);
    }
    this.carrier
      .ask(query, () => dialResolver(name), FORWARD_TIMEOUT_MS)
      .then(
        (response) => this.closed || reply(transport === 'udp' ? fitDatagram(query, question, response) : response),
        (error) => {
          if (this.closed) return;
          if (codeOf(error) === 'BLOCKED') return replyEmpty(RCODE.refused);
          this.log.failure('carrying', `The dns-resolver failed for ${name || '.'}: ${messageOf(error)}`);
          replyEmpty(RCODE.serverFailure);
        },
      );
  }
}

function isForAddress({ type }: Question): boolean {
  return type === TYPE.A || type === TYPE.AAAA;
}
