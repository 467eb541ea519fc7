// One request's way through an HTTP proxy's login, with no I/O. Failures continue a sentence that names the proxy.

import { CulvertError, messageOf } from '../../errors.ts';
import type { AuthScheme, Proxy } from '../../profile/model.ts';
import { printable, type Wait } from '../handshake.ts';
import type { Challenge } from './challenges.ts';
import { DigestNonce } from './digest.ts';
import type { Habits, Logins, Way } from './logins.ts';
import { authenticateMessage, NEGOTIATE_MESSAGE, parseChallenge, responseKey } from './ntlm.ts';
import type { Reply } from './reply.ts';
import { offerKerberos } from './spnego.ts';
import { secretOf, splitDomain, type Secret } from './user.ts';

/** Best first. */
const WAYS: Record<Way, { readonly scheme: AuthScheme; readonly title: string }> = {
  kerberos: { scheme: 'negotiate', title: 'Negotiate (Kerberos)' },
  ntlm: { scheme: 'ntlm', title: 'NTLM' },
  digest: { scheme: 'digest', title: 'Digest' },
  'ntlm-in-negotiate': { scheme: 'negotiate', title: 'Negotiate (NTLM)' },
  basic: { scheme: 'basic', title: 'Basic' },
};
const MAX_ROUNDS = 8;
const MAX_IDLE_NONCES = 64;
/** A way that has failed comes after the others for this long, and for this many times what its failure took. */
const SETBACK = { leastMs: 30_000, factor: 40 };

export interface Request {
  /** As `host:port`. */
  readonly target: string;
  /** Another request must draw the challenge: this one has a body, or would end the connection. */
  readonly needsProbe: boolean;
  /** It can be sent again after a challenge that was not expected. */
  readonly isRepeatable: boolean;
}

/** A request to be sent. The negotiation is resumed with the reply, or with null if the proxy has hung up. */
export interface Ask {
  /** A probe is for the same target, and a decoy for none. Their replies are not for the program. */
  readonly role: 'request' | 'probe' | 'decoy';
  /** Gives the value of Proxy-Authorization. */
  readonly sign?: (method: string, uri: string) => string;
  /** It is of use only on the connection that brought the last reply. */
  readonly followsOn?: boolean;
  /** A proxy may answer it by hanging up. */
  readonly mayBeDropped?: boolean;
}

interface Caveats {
  /** Whether the refusal is for something other than the password. */
  readonly isExcused?: (reply: Reply) => boolean;
  /** Whether another connection's refusal, while this one waited, has made it unfit to be sent. */
  readonly isOutdated?: () => boolean;
}

type Steps<Result> = Generator<Ask | Wait, Result, Reply | null>;

const refusal = (reason: string): CulvertError => new CulvertError('PROXY_LOGIN_REFUSED', reason);
const always = (scheme: string, token: Buffer) => (): string => `${scheme} ${token.toString('base64')}`;

function* waitFor<Result>(work: () => Promise<Result>): Steps<Result> {
  let result!: Result;
  yield { wait: async () => void (result = await work()) };
  return result;
}

export class Negotiation {
  /** The way by which the proxy has let the request pass. */
  passedBy: Way | null = null;
  private readonly logins: Logins;
  private readonly proxy: Proxy;
  private readonly request: Request;
  private readonly habits: Habits;
  private readonly failures = new Map<Way, CulvertError>();
  private challenges: readonly Challenge[] | null = null;
  private ticketProblem: string | null = null;
  private hangUps = 0;

  constructor(logins: Logins, proxy: Proxy, request: Request) {
    this.logins = logins;
    this.proxy = proxy;
    this.request = request;
    this.habits = logins.habitsOf(proxy);
  }

  get title(): string | null {
    return this.passedBy && WAYS[this.passedBy].title;
  }

  /** Ends when the last reply is the request's own. `isAdmitted` says that the connection has logged in before. */
  *run(isAdmitted: boolean): Steps<void> {
    const { proxy } = this;
    if (proxy.login && proxy.auth !== 'negotiate') secretOf(proxy.login);
    if (isAdmitted && this.settles(yield { role: 'request' })) return;
    for (let round = 0; round < MAX_ROUNDS; round++) {
      const way = this.chooseWay();
      if (!way && this.challenges) throw this.explainImpasse();
      if (way && way !== 'kerberos') this.logins.useOf(proxy, way, this.request.target).check();
      if (yield* this.go(way)) return;
    }
    throw new CulvertError('PROXY_BAD_REPLY', `did not finish the login in ${MAX_ROUNDS} rounds.`);
  }

  /** True when the request has its reply. */
  private go(way: Way | null): Steps<boolean> {
    if (way === null) return this.habits.offers === null && this.mayVolunteer ? this.scout() : this.goWithout();
    if (way === 'kerberos') return this.goByKerberos();
    if (way === 'basic') return this.goByBasic();
    return way === 'digest' ? this.goByDigest() : this.goByNtlm(way);
  }

  private get secret(): Secret {
    return secretOf(this.proxy.login!);
  }

  /** `user@domain` does not count: vendors, whose proxies may never ask, use mail addresses as user names. */
  private get hasDomain(): boolean {
    return splitDomain(this.proxy.login!.username).domain !== '';
  }

  /** A proxy may keep its Basic users apart from the others, and `auto` once meant Basic alone. */
  private get mayBeBasicUser(): boolean {
    return !this.proxy.auth && this.mayVolunteer && !this.habits.hasTakenPassword && this.isPossible('basic');
  }

  /** Whether Basic may go to a proxy that names no scheme. */
  private get mayVolunteer(): boolean {
    const { login, auth, isNamedByScript } = this.proxy;
    return !!login && !isNamedByScript && (auth ? auth === 'basic' : !this.hasDomain);
  }

  private chooseWay(): Way | null {
    const open = (Object.keys(WAYS) as Way[]).filter((way) => !this.failures.has(way) && this.isPossible(way));
    const now = this.logins.now();
    return open.find((way) => (this.habits.demotedUntil.get(way) ?? now) <= now) ?? open[0] ?? null;
  }

  private isPossible(way: Way): boolean {
    const { login, auth } = this.proxy;
    const { offers } = this.habits;
    const { scheme } = WAYS[way];
    if (auth && auth !== scheme) return false;
    // A user name alone goes with a ticket. Trying it with an empty password would count against the account.
    if (way !== 'kerberos' && (!login || (way.startsWith('ntlm') && !login.password))) return false;
    const offersBasic = offers?.some((offer) => offer.scheme === 'basic');
    if (this.habits.isBasicUser && offersBasic && way !== 'kerberos') return way === 'basic';
    if (offers?.length) return offers.some((offer) => offer.scheme === scheme);
    if (way !== 'basic') return auth !== undefined;
    return this.mayVolunteer && (offers !== null || (auth === 'basic' && !this.hasDomain));
  }

  private *goWithout(): Steps<boolean> {
    const isCurious = this.proxy.login !== undefined || !this.request.isRepeatable;
    const expectsChallenge = this.habits.offers === null && isCurious;
    const reply = expectsChallenge ? yield* this.sound() : yield { role: 'request' };
    if (reply) this.habits.offers ??= [];
    return this.settles(reply);
  }

  /**
   * Finds out whether the proxy names its schemes, before Basic goes to it unasked. One that does may still admit or deny
   * this target with no login, so it is then asked for another.
   */
  private *scout(): Steps<boolean> {
    for (const role of ['probe', 'decoy'] as const) {
      const reply = yield { role, mayBeDropped: true };
      if (reply?.wantsLogin) return this.settles(reply);
      if (this.habits.offers) return false;
    }
    this.habits.offers = [];
    return false;
  }

  private *goByBasic(): Steps<boolean> {
    const { username, password } = this.secret;
    const use = this.logins.useOf(this.proxy, 'basic', this.request.target);
    // A proxy may let some targets pass with any password or none. That must not clear a wrong one of suspicion.
    const needsChallenge = (): boolean => !this.challenges && !!this.habits.offers?.length && !use.isProven();
    if (needsChallenge()) return this.settles(yield* this.sound());
    const sign = always('Basic', Buffer.from(`${username}:${password}`));
    const hasMovedOn = ({ challenges }: Reply): boolean =>
      challenges.length > 0 && !challenges.some(({ scheme }) => scheme === 'basic');
    const caveats = { isExcused: hasMovedOn, isOutdated: needsChallenge };
    return this.settles(yield* this.submit('basic', { role: 'request', sign }, caveats));
  }

  private *goByDigest(): Steps<boolean> {
    const { habits, secret } = this;
    const pool = habits.nonces;
    const idle = this.challenges || !this.request.isRepeatable ? undefined : pool.pop();
    if (!idle && !this.challenges) return this.settles(yield* this.sound());
    const nonce = idle ?? DigestNonce.among(this.challenges!);
    if (!nonce) return this.giveUp('digest', refusal('wants a kind of Digest login that is not supported.'));
    // A proxy that has restarted may refuse an old nonce without calling it stale.
    const blamesNonce = ({ challenges }: Reply): boolean =>
      idle !== undefined || DigestNonce.among(challenges)?.replacesStale === true;
    const ask: Ask = { role: 'request', sign: (method, uri) => nonce.sign(secret, method, uri) };
    const isOutdated = (): boolean => idle !== undefined && habits.nonces !== pool;
    const reply = yield* this.submit('digest', ask, { isExcused: blamesNonce, isOutdated });
    if (reply?.wantsLogin) habits.nonces = [];
    else if (reply && habits.nonces.length < MAX_IDLE_NONCES) habits.nonces.push(nonce.followedBy(reply.nextNonce));
    return this.settles(reply);
  }

  /** Windows sends NTLM's messages as they are under Negotiate too, so proxies take them so. */
  private *goByNtlm(way: Way): Steps<boolean> {
    const { secret } = this;
    const name = way === 'ntlm' ? 'NTLM' : 'Negotiate';
    const key = yield* waitFor(() => responseKey(secret));
    let reply = yield* this.sound(always(name, NEGOTIATE_MESSAGE));
    if (reply && !reply.wantsLogin) return true;
    const token = reply?.challenges.find(({ scheme, token }) => scheme === WAYS[way].scheme && token)?.token;
    // Under Negotiate, a proxy that has only Kerberos may say so in a token of SPNEGO's.
    if (reply && !(token && (way === 'ntlm' || token.startsWith('TlRMTVNTUA')))) {
      if (!token) this.settles(reply);
      return this.giveUp(way, refusal(`sent no challenge for a login by ${WAYS[way].title}.`));
    }
    if (reply?.keepsConnection) {
      const challenge = parseChallenge(Buffer.from(token!, 'base64'));
      const message = authenticateMessage(challenge, { ...secret, key, service: `HTTP/${this.proxy.host}` });
      reply = yield* this.submit(way, { role: 'request', sign: always(name, message), followsOn: true });
      if (reply) return true;
    }
    if (++this.hangUps < 3) return false;
    const reason = 'closes the connection in the middle of a login by NTLM, which needs it kept open.';
    return this.giveUp(way, new CulvertError('PROXY_BAD_REPLY', reason));
  }

  private *goByKerberos(): Steps<boolean> {
    const askedAt = this.logins.now();
    // Noted here, since this connection may be given up before a silent KDC is.
    const explain = (error: unknown): string => (
      this.demote('kerberos', this.logins.now() - askedAt),
      messageOf(error)
    );
    const ticket = yield* waitFor(() => this.logins.ticketFor(this.proxy).catch(explain));
    if (typeof ticket === 'string') {
      this.ticketProblem = ticket;
      return this.giveUp('kerberos', refusal(`wants a login by Negotiate. ${ticket}`));
    }
    const reply = yield { role: 'request', sign: always('Negotiate', offerKerberos(ticket)) };
    if (this.settles(reply)) return this.pass('kerberos');
    if (!reply) return false;
    const remedy = `Check this computer's clock and the proxy's name, or run "kinit" for a new one.`;
    return this.giveUp('kerberos', refusal(`refused the Kerberos ticket. ${remedy}`));
  }

  /** Sends what the proxy is expected to challenge. */
  private *sound(sign?: Ask['sign']): Steps<Reply | null> {
    if (!this.request.needsProbe) return yield { role: 'request', sign };
    const reply = yield { role: 'probe', sign };
    return reply && !reply.wantsLogin ? yield { role: 'request' } : reply;
  }

  /** Sends the password, or its proof, in its turn. A refusal is thrown. Null if no reply has come. */
  private *submit(way: Way, ask: Ask, { isExcused, isOutdated }: Caveats = {}): Steps<Reply | null> {
    const attempt = this.logins.useOf(this.proxy, way, this.request.target).attempt();
    try {
      yield { wait: attempt.awaitTurn };
      if (isOutdated?.() || !this.isPossible(way)) return null;
      const reply = yield ask;
      if (reply?.wantsLogin && !isExcused?.(reply)) {
        if (way !== 'basic' && this.mayBeBasicUser) return ((this.habits.isBasicUser = true), null);
        const pause = attempt.refused();
        throw refusal(`refused the login by ${WAYS[way].title}. Check the user name and password. ${pause}`.trim());
      }
      if (reply?.provesLogin) {
        attempt.accepted();
        this.habits.hasTakenPassword = true;
      }
      if (reply && !reply.wantsLogin) this.pass(way);
      return reply;
    } finally {
      attempt.end();
    }
  }

  /** Whether the reply is the request's own. If it is a challenge, its offers are remembered. */
  private settles(reply: Reply | null): boolean {
    if (!reply?.wantsLogin) return reply !== null;
    this.challenges = reply.challenges;
    if (reply.challenges.length > 0)
      this.habits.offers = reply.challenges.map(({ name, scheme }) => ({ name, scheme }));
    else this.habits.offers ??= [];
    return false;
  }

  private pass(way: Way): true {
    this.passedBy = way;
    this.habits.demotedUntil.delete(way);
    this.logins.noteTicketProblem(this.proxy, null);
    return true;
  }

  private giveUp(way: Way, error: CulvertError): false {
    this.failures.set(way, error);
    this.demote(way, 0);
    return false;
  }

  private demote(way: Way, costMs: number): void {
    const { demotedUntil } = this.habits;
    const until = this.logins.now() + SETBACK.leastMs + SETBACK.factor * costMs;
    demotedUntil.set(way, Math.max(until, demotedUntil.get(way) ?? until));
  }

  private explainImpasse(): CulvertError {
    const { login, auth } = this.proxy;
    const offers = this.habits.offers ?? [];
    const known = offers.filter(({ scheme }) => Object.values(WAYS).some((way) => way.scheme === scheme));
    const names = printable([...new Set(offers.map(({ name }) => name))].join(' or '));
    const wants = `wants a login${names && ` by ${names}`}`;
    if (this.ticketProblem !== null) {
      this.logins.noteTicketProblem(this.proxy, this.ticketProblem);
      const takesPassword = !login && !auth && known.some(({ scheme }) => scheme !== 'negotiate');
      return refusal(`${wants}. ${this.ticketProblem}${takesPassword ? ' Or set a user name and password.' : ''}`);
    }
    const [failure] = this.failures.values();
    if (failure) return failure;
    if (offers.length > 0 && known.length === 0) return refusal(`${wants}, which is not supported.`);
    if (auth && offers.length > 0 && !offers.some(({ scheme }) => scheme === auth)) {
      return refusal(`${wants}, and is set to ${auth}. Change that with "culvert proxy edit PROXY --auth auto".`);
    }
    if (!login || offers.length > 0) return refusal(`${wants}. Set a user name and password.`);
    const remedy = this.proxy.isNamedByScript
      ? ''
      : ' If it takes Basic, say so with "culvert proxy edit PROXY --auth basic".';
    return refusal(`${wants} but names no scheme, so the password was not sent.${remedy}`);
  }
}
