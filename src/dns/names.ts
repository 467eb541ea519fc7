import { isIPv6Address, type Endpoint } from '../address.ts';
import type { Sockets } from '../os/io.ts';
import { UNKNOWN_ASKER, type Asked, type NamePolicy, type Reply, type WayFinder } from './asked.ts';
import { Couriers, type Upstream } from './couriers.ts';
import { describeAnswer, describeQuery } from './describe.ts';
import { Forwarder, type Request } from './forwarder.ts';
import { HostFiles } from './host-files.ts';
import { localityOf, type Locality } from './locality.ts';
import * as wire from './message.ts';
import { RCODE, TYPE } from './message.ts';
import { Notices, type NoticeLevel } from './notices.ts';
import { answerLocalhost, answerReverse, ProxiedAnswers, replyEmpty, type Inquiry } from './own-answers.ts';
import { PlaceholderPools, type PoolOptions } from './placeholder-pools.ts';
import { isProbe } from './resolver-watch.ts';
import { Resolver } from './resolver.ts';
import { isSimpleName, meantBy, SearchList, type Guess } from './search-list.ts';
import type { SeenNames } from './seen-names.ts';
import { ServerChoice } from './server-choice.ts';
import { StubUpstreams } from './stub-upstreams.ts';
import type { SystemResolver } from '../system-resolver.ts';

/** Firefox leaves DNS over HTTPS off where this name does not exist. */
const CANARY = 'use-application-dns.net';
/** RFC 9462. The answer of a server behind the tunnel would move the asker to that server's encrypted twin. */
const DISCOVERY = '_dns.resolver.arpa';

export interface NamesOptions extends PoolOptions {
  readonly sockets: Sockets;
  readonly addressOf: (memory: Uint8Array) => number;
  readonly resolvers: () => Endpoint[];
  /** Knows the names that are one server's to answer in any mode, as a VPN's are. */
  readonly assignedServer?: (name: string, server: Endpoint) => Endpoint | null;
  readonly system?: SystemResolver;
  /** Whether an IPv6 placeholder would lead into the tunnel. */
  readonly hasIPv6: () => boolean;
  /** Whether this computer can reach any host by that family. */
  readonly hasFamily?: (family: 4 | 6) => boolean;
  readonly files?: HostFiles;
  /** Without one, every query is forwarded until `setPolicy`. */
  readonly policy?: NamePolicy;
  readonly notice: (level: NoticeLevel, text: string) => void;
  /** While it holds, each query and answer is a notice. */
  readonly wantsVerbose?: () => boolean;
}

/** The program for which a placeholder's name is looked up after all. */
export interface Lookup {
  readonly pid: number | null;
  readonly wayTo: WayFinder;
  /** The placeholder that it chose. Real addresses of that family come first. */
  readonly placeholder: string;
  /** Whether the rules let a local server hear this name of the search list. */
  readonly mayAsk: (name: string) => boolean;
}

interface Case extends Inquiry {
  readonly asked: Asked;
  readonly guess: Guess | null;
  /** The servers of the name's own domain, if it is for the tunnel to ask them. */
  readonly ofDomain: readonly Endpoint[] | null;
}

/** Answers the DNS queries that the tunnel captures, as the table in docs/reference/names.md says, and knows what addresses stand for. */
export class Names {
  readonly placeholderRanges: string[];
  readonly files: HostFiles;
  readonly search: SearchList;
  readonly seen: SeenNames;
  readonly servers: ServerChoice;
  private readonly options: NamesOptions;
  private readonly log: Notices;
  private readonly pools: PlaceholderPools;
  private readonly couriers: Couriers;
  private readonly forwarder: Forwarder;
  private readonly proxied: ProxiedAnswers;
  private readonly resolver: Resolver;
  private readonly upstreams: StubUpstreams;
  private policy: NamePolicy;
  private closed = false;

  constructor(options: NamesOptions) {
    const { sockets, resolvers, notice, hasFamily, files = new HostFiles() } = options;
    const couriers = new Couriers(sockets, options.addressOf);
    this.options = options;
    this.policy = options.policy ?? { mode: 'local', resolvesLocally: () => true };
    this.log = new Notices(notice);
    this.files = files;
    this.search = new SearchList(files);
    this.pools = new PlaceholderPools(options, (text) => notice('error', text));
    this.placeholderRanges = this.pools.ranges;
    this.servers = new ServerChoice(resolvers, this.pools, files);
    this.couriers = couriers;
    this.forwarder = new Forwarder({ sockets, resolvers, couriers, notices: this.log });
    this.seen = this.forwarder.seen;
    this.proxied = new ProxiedAnswers(couriers, this.log);
    this.upstreams = new StubUpstreams(couriers, resolvers);
    this.resolver = new Resolver({
      client: couriers,
      files,
      hasFamily,
      system: options.system,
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
   * `query` is read only during the call. Every query gets one reply, perhaps at once, unless `close` comes first.
   * What is not a query gets none.
   */
  answer(query: Buffer, asked: Asked, reply: Reply, question = wire.readQuestion(query)): void {
    if (this.closed || !wire.isQuery(query)) return;
    if (this.options.wantsVerbose?.()) reply = this.narrate(query, reply);
    if (!question) {
      return reply(
        wire.buildReply(query, null, wire.isStandardQuery(query) ? RCODE.formatError : RCODE.notImplemented),
      );
    }
    const { name } = question;
    const guess = this.search.guessIn(name, question.type, (asked.asker ?? UNKNOWN_ASKER).mentions);
    const { system } = this.options;
    const isForTunnel = this.servers.isForTunnel(asked);
    const ofDomain = (isForTunnel && system?.serversFor(name)) || null;
    const inquiry: Case = { query, question, asked, guess, ofDomain, reply: this.notingDenial(question, guess, reply) };
    if (this.upstreams.overhear(query, name, isForTunnel ? null : asked.server))
      return replyEmpty(inquiry, RCODE.refused);
    const reversed = wire.addressOfReverseName(name);
    if (reversed && this.isPlaceholder(reversed)) return answerReverse(inquiry, this.pools.nameOf(reversed));
    if (wire.isLocalhostName(name) && isUnderstood(inquiry)) return answerLocalhost(inquiry);
    if (system?.deniedNames.has(name)) return replyEmpty(inquiry, RCODE.noSuchName);
    if (isForTunnel && name === DISCOVERY) return replyEmpty(inquiry, RCODE.noError);
    if (ofDomain && this.needsPlaceholder(inquiry)) return this.answerProxied(inquiry);

    const { mode } = this.policy;
    if (mode === 'local' || (mode === 'auto' && isProbe(question))) return this.forward(inquiry);
    if (this.servers.isRuledApart(asked) || asked.isForTicket?.(name)) return this.forward(inquiry);
    if (this.modeInForce === 'proxy') return this.answerWhileProxying(inquiry);
    if (ofDomain || this.policy.resolvesLocally(name)) return this.forward(inquiry);
    const request = this.requestFor(inquiry);
    this.forwarder.forwardWatching(request, () => this.answerProxied({ ...inquiry, query: request.query }));
  }

  /** The names whose forwarded answers held this real address, newest first. */
  namesOf(address: string): readonly string[] {
    return this.seen.namesOf(address);
  }

  /** Whether the mode now in force and the exclusions allow a local lookup of the name. */
  mayResolveLocally(name: string): boolean {
    const { mode, tryLocalFirst = false } = this.policy;
    return this.modeInForce === 'local' || (mode === 'proxy' && tryLocalFirst) || this.policy.resolvesLocally(name);
  }

  /** Some routers hand out the same range. An address that a real server gave is real, unless it is taken here. */
  isPlaceholder(address: string): boolean {
    if (!this.pools.contains(address)) return false;
    if (address.startsWith('0.') || this.pools.nameOf(address) !== null) return true;
    return this.seen.sightingsOf(address).length === 0;
  }

  nameOfPlaceholder(address: string): string | null {
    return this.pools.nameOf(address);
  }

  /** Keeps a placeholder from being given to another name, until the returned function is called. */
  hold(address: string): () => void {
    return this.pools.hold(address);
  }

  /** The real addresses of a name, never a placeholder. Rejects with NAME_NOT_RESOLVED. */
  async resolve(name: string, lookup?: Lookup): Promise<readonly string[]> {
    await this.upstreams.refresh();
    if (!lookup) return this.resolver.resolve(name);
    const { pid, wayTo, placeholder, mayAsk } = lookup;
    const usual = this.upstreams.servers();
    const serversFor = (each: string): Upstream[] =>
      this.servers.forLookup(each, pid, this.options.system?.serversFor(each) ?? usual, wayTo);
    const found = await this.resolver.resolve(name, serversFor, mayAsk);
    const first = found.find((address) => isIPv6Address(address) === isIPv6Address(placeholder));
    return first ? [first, ...found.filter((address) => address !== first)] : found;
  }

  close(): void {
    this.closed = true;
    this.forwarder.close();
    this.proxied.close();
    this.couriers.close();
    this.pools.close();
  }

  /** A VPN's real addresses have routes of their own, which pass the tunnel by. So a rule on such a name holds only behind a placeholder. */
  private needsPlaceholder({ question, asked, guess }: Case): boolean {
    const { name, type } = question;
    if (!wire.isForAddress(question) && type !== TYPE.HTTPS && type !== TYPE.SVCB) return false;
    const spellings = guess && isSimpleName(guess.stem) ? [name, guess.stem] : [name];
    if (spellings.some((each) => this.policy.resolvesLocally(each)) || asked.isForTicket?.(name)) return false;
    return spellings.some((each) => this.policy.isSingledOut?.(each));
  }

  private answerWhileProxying(inquiry: Case): void {
    const { question, asked, guess } = inquiry;
    const { tryLocalFirst, blockOtherTypes, mode } = this.policy;
    if (question.name === CANARY || (guess?.isSure && guess.stem === CANARY))
      return replyEmpty(inquiry, RCODE.noSuchName);
    const locality = this.localityOf(inquiry);
    if (locality === 'denied') return replyEmpty(inquiry, RCODE.noSuchName);
    const hidesName = locality === 'proxied' && guess !== null && !isSimpleName(guess.stem);
    const assigned = hidesName ? null : this.options.assignedServer?.(question.name, asked.server);
    if (assigned) return this.forward({ ...inquiry, asked: { ...asked, server: assigned } });
    if (locality === 'local' || (inquiry.ofDomain && !hidesName)) return this.forward(inquiry);
    if (mode !== 'proxy' || !tryLocalFirst || (blockOtherTypes && !wire.isForAddress(question))) {
      return this.answerProxied(inquiry);
    }
    const request = this.requestFor(inquiry);
    this.forwarder.tryFirst(request, () => this.answerProxied({ ...inquiry, query: request.query }));
  }

  private localityOf({ question: { name }, asked, guess }: Case): Locality {
    // While local DNS is gone, a direct name's placeholder leads to its last known addresses.
    const policy = this.forwarder.watch.gone ? { ...this.policy, isDirect: undefined } : this.policy;
    return localityOf(name, guess, asked.asker?.isShared ? this.seen.cachedAliasesOf(name) : [], policy);
  }

  private answerProxied(inquiry: Case): void {
    const { query, question, asked, guess } = inquiry;
    const { name, type } = question;
    if (!isUnderstood(inquiry))
      return replyEmpty(inquiry, question.edns?.version ? RCODE.badVersion : RCODE.notImplemented);
    if (name === CANARY) return replyEmpty(inquiry, RCODE.noSuchName);
    if (!wire.isForAddress(question))
      return this.proxied.answerOtherType(inquiry, this.policy, asked.transport === 'udp');
    const meant = meantBy(name, guess);
    if (!wire.isHostName(meant)) return replyEmpty(inquiry, RCODE.noSuchName);
    if (asked.wantsRealAnswer?.()) return this.forward(inquiry);
    if (type === TYPE.AAAA && !this.options.hasIPv6()) return replyEmpty(inquiry, RCODE.noError);
    // A resolver that does its own recursion asks servers that would not do it for Culvert.
    if (wire.wantsRecursion(query)) this.servers.note(name, asked);
    this.proxied.givePlaceholder(inquiry, meant, this.pools.poolFor(asked.asker));
  }

  private forward(inquiry: Case): void {
    this.forwarder.forward(this.requestFor(inquiry));
  }

  private requestFor(inquiry: Case): Request {
    const { query, question, asked, reply } = inquiry;
    const servers = this.servers.forQuery(asked, () => this.localityOf(inquiry) === 'local', inquiry.ofDomain);
    return { query: Buffer.from(query), question, servers, transport: asked.transport, asker: asked.asker, reply };
  }

  private notingDenial({ name, type }: wire.Question, guess: Guess | null, reply: Reply): Reply {
    if (this.search.isEmpty) return reply;
    return (response) => {
      if (wire.isDenial(response)) {
        const denied = wire.rcodeOf(response) === RCODE.noSuchName ? null : type;
        if (guess) this.search.noteDenial(guess.stem, denied);
        if (!guess?.isSure) this.search.noteDenial(name, denied);
      }
      reply(response);
    };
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
}

function isUnderstood({ query, question }: Inquiry): boolean {
  return wire.isStandardQuery(query) && question.class === wire.CLASS_INTERNET && !question.edns?.version;
}
