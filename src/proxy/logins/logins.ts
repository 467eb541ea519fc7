import { addressAndLabel, proxyAddress } from '../../profile/describe.ts';
import { MAX_PROXIES } from '../../profile/edits/proxies.ts';
import type { Profile, Proxy } from '../../profile/model.ts';
import type { Warnings } from '../../warnings.ts';
import { printable } from '../handshake.ts';
import { Account, describeDuration, LENIENT, STRICT, type Attempt } from './account.ts';
import type { Challenge } from './challenges.ts';
import type { DigestNonce } from './digest.ts';
import { keepRecent } from '../../keep-recent.ts';
import { namesDomain } from './user.ts';

/** For each of proxies and accounts. With less, a pool that takes turns would forget each before it came round. */
const MAX_REMEMBERED = 2 * MAX_PROXIES;
const MAX_NAMED = 3;

export type Way = 'kerberos' | 'ntlm' | 'digest' | 'ntlm-in-negotiate' | 'basic';

export interface TicketSource {
  /** Gives the Kerberos token for the service HTTP on a host. A rejection's message is a cause and its remedy. */
  ticketFor(host: string): Promise<Uint8Array>;
  close(): void;
}

export interface LoginsOptions {
  readonly tickets?: TicketSource;
  readonly warnings?: Pick<Warnings, 'raise' | 'clear'>;
  /** A refusal has paused the proxy's login. */
  readonly onPause?: (proxy: Proxy) => void;
  /** Milliseconds on a clock that never goes back. */
  readonly now?: () => number;
}

/** What an HTTP proxy has shown of itself. */
export interface Habits {
  /** Null until it has answered a request without a login. Empty if it has never named a scheme. */
  offers: readonly Pick<Challenge, 'name' | 'scheme'>[] | null;
  /** Those that it has accepted, and that no request is using. */
  nonces: DigestNonce[];
  /** Until when a way comes after the others, having failed for another reason than the password. */
  readonly demotedUntil: Map<Way, number>;
  hasTakenPassword?: boolean;
  /** A better scheme has refused the password, so it goes by Basic while that is offered. */
  isBasicUser?: boolean;
}

/** A password, at one proxy and for one target. */
export interface Use {
  /** Throws during a pause. */
  check(): void;
  /** It has worked, and has not been refused since. */
  isProven(): boolean;
  attempt(): Attempt;
}

/** Not the id or the object: profiles are reloaded, and a PAC file's proxies are made anew. */
function identityOf({ protocol, host, port, login, auth, isNamedByScript }: Proxy): string {
  return JSON.stringify([protocol, host, port, login?.username, login?.password, auth, isNamedByScript]);
}

/** The same for a PAC file and the proxies that it names. */
function sourceOf({ protocol, host, port, login, isNamedByScript }: Proxy): string {
  const place = protocol === 'pac' || isNamedByScript ? null : [host, port];
  return JSON.stringify([place, login?.username, login?.password]);
}

function accountKeyOf(proxy: Proxy, isShared: boolean): string {
  const { username, password } = proxy.login!;
  return JSON.stringify(isShared ? [username.toLowerCase(), password] : [username, password, proxyAddress(proxy)]);
}

function nameSome(names: readonly string[]): string {
  return names.slice(0, MAX_NAMED).join(', ') + (names.length > MAX_NAMED ? ' and others' : '');
}

/** What is known of proxies' logins. It lasts across changes of profile. */
export class Logins {
  readonly now: () => number;
  private readonly options: LoginsOptions;
  private readonly habits = new Map<string, Habits>();
  private readonly accounts = new Map<string, Account>();
  private readonly paused = new Map<Account, Proxy>();
  private readonly ticketless = new Map<string, { readonly proxy: Proxy; readonly problem: string }>();
  private proxies: readonly Proxy[] | null = null;
  private sources: Set<string> | null = null;
  private pauseEnd: NodeJS.Timeout | undefined;

  constructor(options: LoginsOptions = {}) {
    this.options = options;
    this.now = options.now ?? (() => performance.now());
  }

  /** Ends the warnings about what the profile no longer has. */
  setProfile({ proxies }: Pick<Profile, 'proxies'>): void {
    this.proxies = proxies;
    this.sources = null;
    this.warnOfPauses();
    this.warnOfTickets();
  }

  close(): void {
    this.setProfile({ proxies: [] });
    this.options.tickets?.close();
  }

  habitsOf(proxy: Proxy): Habits {
    const identity = identityOf(proxy);
    const habits: Habits = this.habits.get(identity) ?? { offers: null, nonces: [], demotedUntil: new Map() };
    return keepRecent(this.habits, identity, habits, MAX_REMEMBERED);
  }

  /** Whether a connection through the proxy may have to wait for a ticket. */
  mayWantTicket(proxy: Proxy): boolean {
    if (!proxy.protocol.startsWith('http')) return false;
    if (proxy.auth) return proxy.auth === 'negotiate';
    return this.habits.get(identityOf(proxy))?.offers?.some(({ scheme }) => scheme === 'negotiate') === true;
  }

  ticketFor({ host }: Proxy): Promise<Uint8Array> {
    return this.options.tickets?.ticketFor(host) ?? Promise.reject(new Error('Kerberos cannot be used here.'));
  }

  /** `problem` keeps the proxy from being used. Null when it has admitted a connection. */
  noteTicketProblem(proxy: Proxy, problem: string | null): void {
    if (problem !== null) keepRecent(this.ticketless, identityOf(proxy), { proxy, problem }, MAX_REMEMBERED);
    else if (this.ticketless.size === 0 || !this.ticketless.delete(identityOf(proxy))) return;
    this.warnOfTickets();
  }

  /** A domain's account is the same behind every proxy. Any other is the proxy's own, and says nothing of the next one's. */
  useOf(proxy: Proxy, way: Way | 'socks5', target = ''): Use {
    const { username } = proxy.login!;
    const address = proxyAddress(proxy);
    const isShared = namesDomain(username) || way.startsWith('ntlm') || proxy.isNamedByScript;
    const key = accountKeyOf(proxy, isShared === true);
    const account = this.accounts.get(key) ?? new Account(this.now, () => this.warnOfPauses());
    keepRecent(this.accounts, key, account, MAX_REMEMBERED);
    // Vendors use mail addresses as user names, so an @ alone does not make a directory.
    const care = username.includes('\\') || (way !== 'basic' && way !== 'socks5') ? STRICT : LENIENT;
    const place = `${address} ${target}`;
    return {
      check: () => account.check(place),
      isProven: () => account.isProven,
      attempt: () => {
        const attempt = account.attempt(place, care);
        const refused = (): string => {
          this.paused.set(account, proxy);
          const sentence = attempt.refused();
          if (account.pauseLeftMs > 0) this.options.onPause?.(proxy);
          return sentence;
        };
        return { ...attempt, refused };
      },
    };
  }

  pauseLeftMs(proxy: Proxy): number {
    if (!proxy.login) return 0;
    const leftMs = (isShared: boolean): number => this.accounts.get(accountKeyOf(proxy, isShared))?.pauseLeftMs ?? 0;
    return leftMs(false) || leftMs(true);
  }

  private isInProfile(proxy: Proxy): boolean {
    return !this.proxies || (this.sources ??= new Set(this.proxies.map(sourceOf))).has(sourceOf(proxy));
  }

  /** One more than a warning names, however large the pool. Those that it passes over are dropped. */
  private firstOf<Key, Value>(map: Map<Key, Value>, holds: (value: Value, key: Key) => boolean): [Key, Value][] {
    const first: [Key, Value][] = [];
    for (const [key, value] of map) {
      if (!holds(value, key)) map.delete(key);
      else if (first.push([key, value]) > MAX_NAMED) break;
    }
    return first;
  }

  private warnOfPauses(): void {
    clearTimeout(this.pauseEnd);
    const shown = this.firstOf(this.paused, (proxy, account) => account.pauseLeftMs > 0 && this.isInProfile(proxy));
    if (shown.length === 0) return this.options.warnings?.clear('login-paused');
    const leftMs = Math.min(...shown.map(([account]) => account.pauseLeftMs));
    const who = shown.map(([, proxy]) => `${printable(proxy.login!.username)} at ${addressAndLabel(proxy)}`);
    this.options.warnings?.raise('login-paused', nameSome(who), describeDuration(leftMs));
    this.pauseEnd = setTimeout(() => this.warnOfPauses(), leftMs + 1).unref();
  }

  private warnOfTickets(): void {
    const shown = this.firstOf(this.ticketless, ({ proxy }) => this.isInProfile(proxy)).map(([, entry]) => entry);
    if (shown.length === 0) return this.options.warnings?.clear('ticket-missing');
    const proxies = nameSome(shown.map(({ proxy }) => addressAndLabel(proxy)));
    this.options.warnings?.raise('ticket-missing', proxies, shown.at(-1)!.problem);
  }
}
