// One proxy in one line: a URL, or any of the forms that vendors use. A password can hold any of the separators, so
// every form is tried, and the one whose host looks most like a host is taken.

import { unlessFails } from '../errors.ts';
import { canonicalHost, parseAddress, parsePort, splitHostPort } from './host.ts';
import { loginProblem } from './login.ts';
import type { Proxy, ProxyProtocol } from './model.ts';
import { waysToSplit } from './proxy-cells.ts';
import { badProxy, BadProxyText, type ProxyEntry, SCHEMES, typeInColumn } from './proxy-entry.ts';
import { sourceProblem } from './source.ts';

type Login = NonNullable<ProxyEntry['login']>;

/** Room for the longest login that HTTP takes. */
export const MAX_LINE_LENGTH = 20_000;

const SCHEME = /^([a-z][a-z\d+.-]*):\/\/(.*)$/is;
const HOST = String.raw`(?<host>\[[^\]]*\]|[^:@#\s[\]]+)`;
const PLACE = String.raw`${HOST}:(?<port>\d{1,5})`;
const LABEL = '/?(?:#(?<label>.*))?';
const LOGIN = '(?<username>[^:]*):(?<password>.*)';

/** `isOpen`: nothing marks the end of the password. `isRare`: less likely than that a line of another form is faulty. */
const FORMS = [
  { source: `${PLACE}${LABEL}` },
  { source: `${PLACE}:(?<type>[a-zA-Z45]+)` },
  { source: `${PLACE}:${LOGIN}`, isOpen: true },
  { source: `(?<username>[^:]*)(?::(?<password>.*))?@${PLACE}${LABEL}`, isUrl: true },
  { source: `${LOGIN}:${PLACE}${LABEL}`, isRare: true },
  { source: `${PLACE}@${LOGIN}`, isOpen: true, isRare: true },
].map(({ source, ...traits }) => ({ pattern: new RegExp(`^${source}$`, 's'), ...traits }));

const BARE_IPV6 = /::|([\da-f]{1,4}:){7}/i;
const HOLDS_PLACE = /(?:\w\.[a-z]{2,63}|\d(?:\.\d{1,3}){3}|[\da-f]\]):\d{2,5}(?:$|[:@/#])/i;
const LIKELIHOOD = { word: 0, name: 1, address: 2 };
const NOTES = {
  open: 'all that follows the user name is taken as the password; put a space before a #Label',
  leading: 'all that comes before the password is taken as the user name; give further columns a header',
  percent: 'a % in the login is taken as it stands, as it would not be in a URL',
};

interface Reading {
  readonly entry: ProxyEntry;
  readonly likelihood: number;
}

type Parts = Partial<Record<'host' | 'port' | 'username' | 'password' | 'label' | 'type', string>>;

function likelihoodAsHost(text: string): number {
  if (parseAddress(text)) return LIKELIHOOD.address;
  return /\.|^localhost$/i.test(text) && canonicalHost(text) ? LIKELIHOOD.name : LIKELIHOOD.word;
}

function percentDecode(text: string): string {
  const decoded = unlessFails(() => decodeURIComponent(text));
  return decoded ?? badProxy('the login is not percent-encoded UTF-8; write a percent sign as %25');
}

function decodeLabel(text: string | undefined): Pick<ProxyEntry, 'label'> {
  const label = text && (unlessFails(() => decodeURIComponent(text)) ?? text).trim();
  return label ? { label } : {};
}

/** The links that V2Ray's clients share have `user:password` in base64. */
function unpackLogin(userInfo: string): string | null {
  const packed = percentDecode(userInfo);
  const text = /^[\w+/-]{4,}=*$|^Og==$/.test(packed) ? Buffer.from(packed, 'base64').toString() : '';
  const isExact = Buffer.from(text).toString('base64url').length === packed.replace(/=+$/, '').length;
  return isExact && /^[ -~]*$/.test(text) && text.includes(':') ? text : null;
}

function parseLogin(userInfo: string, scheme: string): Pick<ProxyEntry, 'login'> {
  const unpacked = scheme === 'socks' ? unpackLogin(userInfo) : null;
  const parts = unpacked?.split(':') ?? userInfo.split(':').map(percentDecode);
  const login: Login = { username: parts[0]!, password: parts.slice(1).join(':') };
  return unpacked === ':' ? {} : { login };
}

/** The login is for the proxies that the script names. */
function readPacUrl(scheme: string, rest: string): ProxyEntry {
  const at = scheme === 'file' ? -1 : rest.split('/')[0]!.lastIndexOf('@');
  const script = unlessFails(() => new URL(`${scheme}://${rest.slice(at + 1)}`).href) ?? '';
  const problem = sourceProblem(script);
  if (problem) badProxy(`the PAC file's address ${problem}`);
  return { host: '', port: 0, script, ...(at > 0 && parseLogin(rest.slice(0, at), scheme)) };
}

export function checkedHost(text: string): string {
  return canonicalHost(text) ?? badProxy('the host is missing or malformed; give a name or an address');
}

export function checkedPort(text: string): number {
  return parsePort(text) ?? badProxy('the port is not valid; use a number from 1 to 65535');
}

/** The default ports are curl's. */
function readUrl(scheme: string, rest: string): Reading {
  // An @ after `:PORT#` is in the label, unless a host and a port follow it too.
  const endOfPort = /@[^@#]*:\d+\/?(#|$)/.test(rest) ? /^.*@[^@#]*:\d+\/?(?=#|$)/s.exec(rest)![0].length : rest.length;
  const at = rest.lastIndexOf('@', endOfPort);
  const [, authority = '', label] = /^([^#]*?)\/?(?:#(.*))?$/s.exec(rest.slice(at + 1))!;
  if (/[/?]/.test(authority))
    badProxy("something follows the host and port; remove it, or put pac+ before a PAC file's address");
  const parts = splitHostPort(authority) ?? badProxy('expected HOST:PORT; put an IPv6 address in brackets');
  const host = checkedHost(parts.host);
  const port = parts.port === undefined ? (scheme === 'https' ? 443 : 1080) : checkedPort(parts.port);
  const entry = { host, port, ...(at > 0 && parseLogin(rest.slice(0, at), scheme)), ...decodeLabel(label) };
  // What is a valid URL is read as one, unless another form has a better host.
  const likelihood = likelihoodAsHost(parts.host);
  if (parts.port !== undefined) return { entry, likelihood: Math.max(likelihood, LIKELIHOOD.name) + 0.5 };
  // A name with no port may as well be the end of a password that holds an @.
  return { entry, likelihood: likelihood === LIKELIHOOD.name ? likelihood : likelihood + 0.5 };
}

function readingOf(parts: Parts, { isOpen = false, isRare = false, isUrl = false } = {}): Reading[] {
  const { username, password = '', label, type } = parts;
  const [host, port] = [canonicalHost(parts.host!), parsePort(parts.port ?? '')];
  const typed = type === undefined ? {} : typeInColumn(type);
  if (host === null || port === null || typed === null) return [];
  const likelihood = likelihoodAsHost(parts.host!);
  const rival = likelihoodAsHost(username ?? '');
  if (rival > likelihood && (isRare || rival === LIKELIHOOD.address)) return [];
  const isUnsure = isOpen && /[#:\s]|[,;|](?:[A-Z]{2})?$/.test(password);
  const note =
    (isUnsure && NOTES.open) ||
    (/[,;|\s]/.test(username ?? '') && NOTES.leading) ||
    (isUrl && /%[\da-f]{2}/i.test(`${username}:${password}`) && NOTES.percent);
  const login = username || password ? { login: { username: username!, password } } : {};
  return [{ entry: { ...typed, host, port, ...login, ...decodeLabel(label), ...(note && { note }) }, likelihood }];
}

function formReadings(text: string, hasScheme: boolean): Reading[] {
  const readings = FORMS.flatMap(({ pattern, ...traits }) => {
    const parts = hasScheme && traits.isUrl ? undefined : pattern.exec(text)?.groups;
    return parts ? readingOf(parts, traits) : [];
  });
  // The groups of an address without its brackets would pass for one-word hosts.
  return BARE_IPV6.test(text) ? readings.filter(({ likelihood }) => likelihood > LIKELIHOOD.word) : readings;
}

/** `host, port` with a login before or after, and a protocol at either end. */
function cellReadings(all: readonly string[]): Reading[] {
  const typeAt = all.length % 2 === 1 ? [0, all.length - 1].find((index) => typeInColumn(all[index]!)) : undefined;
  const type = typeAt === undefined ? undefined : all[typeAt];
  const cells = all.filter((_, index) => index !== typeAt);
  const [a, b, c, d] = cells;
  if (cells.length === 2) {
    // "Page 1" is not a proxy.
    return readingOf({ host: a, port: b, type }).filter(({ likelihood }) => likelihood > LIKELIHOOD.word);
  }
  if (cells.length !== 4) return [];
  return [
    ...readingOf({ host: a, port: b, username: c, password: d, type }),
    ...readingOf({ username: a, password: b, host: c, port: d, type }, { isRare: true }),
  ].filter(({ likelihood }) => likelihood > LIKELIHOOD.word);
}

function likeliest(readings: readonly Reading[]): ProxyEntry | undefined {
  const [best, second] = readings.toSorted((a, b) => b.likelihood - a.likelihood);
  if (second && second.likelihood === best!.likelihood) {
    badProxy('either end could be the host; write it like socks5://USER:PASSWORD@HOST:PORT');
  }
  return best?.entry;
}

function readWithScheme(scheme: string, rest: string): ProxyEntry {
  const protocol =
    SCHEMES.get(scheme) ?? badProxy(`the scheme is unknown; use one of ${[...SCHEMES.keys()].join(', ')}`);
  if (protocol === 'pac') return { protocol, ...readPacUrl(scheme.slice('pac+'.length), rest) };
  const readings = formReadings(rest, true);
  try {
    readings.push(readUrl(scheme, rest));
  } catch (error) {
    if (!(error instanceof BadProxyText) || readings.length === 0) throw error;
  }
  return { ...likeliest(readings)!, protocol };
}

function explainNoReading(text: string): never {
  if (BARE_IPV6.test(text) && !text.includes('[')) badProxy('put an IPv6 address in brackets');
  const parts = splitHostPort(
    text.includes('@') ? text.slice(text.lastIndexOf('@') + 1) : text.split(':', 2).join(':'),
  );
  if (parts?.port !== undefined && /^\d+$/.test(parts.port)) void [checkedHost(parts.host), checkedPort(parts.port)];
  return badProxy('expected HOST:PORT, HOST:PORT:USER:PASSWORD, USER:PASSWORD@HOST:PORT or a URL');
}

function readBare(text: string): ProxyEntry {
  // One proxy's login would be taken for a part of the other's, and sent there.
  if (text.split(/[,;|\s]/).filter((piece) => HOLDS_PLACE.test(piece)).length > 1) {
    badProxy('it holds more than one proxy; give one a line');
  }
  const [, scheme, rest] = SCHEME.exec(text) ?? [];
  if (scheme !== undefined) return readWithScheme(scheme.toLowerCase(), rest!);
  const splits = /[\t,;| ]/.test(text) ? waysToSplit(text) : [];
  return likeliest([...formReadings(text, false), ...splits.flatMap(cellReadings)]) ?? explainNoReading(text);
}

export function checkedLogin<Entry extends ProxyEntry>(entry: Entry, protocol: ProxyProtocol | undefined): Entry {
  const problem = protocol && entry.login && loginProblem(protocol, entry.login);
  return problem ? badProxy(problem) : entry;
}

/** A spreadsheet puts quotes around a lone cell, and empty cells beside it. But a password may end in a comma. */
function withoutCell(text: string): string {
  const isCell = /^[,;|"]|^[^:]*:\d+[,;|]+$/.test(text);
  const lone = isCell ? waysToSplit(text).find((cells) => cells.length === 1 && cells[0] !== text) : undefined;
  return lone?.[0] ?? text;
}

function readEntry(line: string): ProxyEntry {
  const text = withoutCell(line.trim());
  const labelAt = text.search(/\s#/);
  // The space may be a password's, if the host is still to come.
  const isLabelled = labelAt > 0 && !/[@:][^@:\s]+:\d+\/?$/.test(text.slice(labelAt));
  if (!isLabelled) return readBare(text);
  return { ...readBare(text.slice(0, labelAt).trimEnd()), ...decodeLabel(text.slice(labelAt + 2)) };
}

/** Throws a `BadProxyText`. */
export function readProxyLine(line: string): ProxyEntry {
  if (line.length > MAX_LINE_LENGTH) badProxy(`it is longer than ${MAX_LINE_LENGTH} characters`);
  const entry = readEntry(line);
  return checkedLogin(entry, entry.protocol);
}

export function toProxy(entry: ProxyEntry, protocol: ProxyProtocol, id: number): Proxy {
  const { host, port, script, login, label } = checkedLogin(entry, protocol);
  return { id, protocol, host, port, ...(script && { script }), ...(login && { login }), ...(label && { label }) };
}

/** For a line that must name its protocol. */
export function parseProxyUrl(url: string, id: number): Proxy {
  const entry = readProxyLine(url);
  return toProxy(entry, entry.protocol ?? badProxy('it has no scheme; write it like socks5://HOST:1080'), id);
}
