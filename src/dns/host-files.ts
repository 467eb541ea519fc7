import { readFileSync, statSync } from 'node:fs';
import { isIP } from 'node:net';
import { addressBytes, formatAddress, isLoopbackAddress } from '../address.ts';

const RECHECK_MS = 1000;
const MAX_FILE_BYTES = 32 * 1024 * 1024;
const MAX_SEARCH_DOMAINS = 16;
const MAX_KEPT_RESULTS = 4096;
const MAX_PINNED_ADDRESSES = 65_536;
const MAX_NAMES_PER_ADDRESS = 64;
/** As in glibc and musl. */
const MAX_NDOTS = 15;
/** Block lists fill the file with lines for 0.0.0.0 and loopback. */
const LINE_OF_REAL_HOST = /^[ \t]*(?!0\.0\.0\.0\s|127\.|::1?\s)[\da-f:.]+[ \t].*/gm;

export interface ResolverSettings {
  readonly servers: readonly string[];
  readonly domains: readonly string[];
  /** A name with fewer dots is tried with the domains first. */
  readonly ndots: number;
}

export interface HostFilePaths {
  readonly hosts: string;
  readonly resolvConf: string;
}

export const SYSTEM_FILES: HostFilePaths = { hosts: '/etc/hosts', resolvConf: '/etc/resolv.conf' };

/** What hosts(5) and resolv.conf(5) say about names. Edits are noticed within a second. */
export class HostFiles {
  private readonly hosts: () => string;
  private readonly resolvConf: () => ResolverSettings;
  private readonly pinned: () => ReadonlyMap<string, readonly string[]>;
  private readonly results = new Map<string, readonly string[]>();
  private searchedText = '';

  /** The domain of `hostName` is searched unless the file has a list, as in glibc. */
  constructor(paths = SYSTEM_FILES, hostName = (): string => '') {
    const resolvConf = followFile(paths.resolvConf);
    const ownDomain = (): string => hostName().split('.').slice(1).join('.');
    const withOwnDomain = (): string => `domain ${ownDomain().toLowerCase()}\n${resolvConf()}`;
    this.hosts = throttled(followFile(paths.hosts));
    this.resolvConf = parsedFrom(throttled(withOwnDomain), parseSettings);
    this.pinned = parsedFrom(this.hosts, indexByAddress);
  }

  get settings(): ResolverSettings {
    return this.resolvConf();
  }

  get servers(): readonly string[] {
    return this.settings.servers;
  }

  /** The names that the hosts file gives to an address of another computer. */
  namesOf(address: string): readonly string[] {
    return this.pinned().get(address) ?? [];
  }

  /** `name` is in lower case. */
  addressesOf(name: string): readonly string[] {
    const text = this.hosts();
    if (text !== this.searchedText || this.results.size >= MAX_KEPT_RESULTS) this.results.clear();
    this.searchedText = text;
    const addresses = this.results.get(name) ?? searchHosts(text, name);
    this.results.set(name, addresses);
    return addresses;
  }

  /** The full names to try for `name`, in order. */
  searchList(name: string): string[] {
    const { domains, ndots } = this.settings;
    const searched = domains.map((domain) => `${name}.${domain}`);
    return name.split('.').length > ndots ? [name, ...searched] : [...searched, name];
  }
}

function parsedFrom<Value>(read: () => string, parse: (text: string) => Value): () => Value {
  let last: { readonly text: string; readonly value: Value } | undefined;
  return () => {
    const text = read();
    if (last?.text !== text) last = { text, value: parse(text) };
    return last.value;
  };
}

function parseSettings(text: string): ResolverSettings {
  const servers: string[] = [];
  let domains: string[] = [];
  let ndots = 1;
  const lines = text.split('\n').filter((line) => /^\S/.test(line));
  for (const [keyword, ...values] of lines.map(wordsOf)) {
    const server = keyword === 'nameserver' ? (values[0]?.split('%')[0] ?? '') : '';
    if (isIP(server) !== 0) servers.push(formatAddress(addressBytes(server)));
    if (keyword === 'search' && values.length > 0) domains = values.slice(0, MAX_SEARCH_DOMAINS);
    if (keyword === 'domain' && values.length > 0) domains = values.slice(0, 1);
    if (keyword === 'options') ndots = Number(/.*\bndots:(\d+)/.exec(values.join(' '))?.[1] ?? ndots);
  }
  domains = domains.map((domain) => domain.replace(/^\.|\.$/g, '')).filter(Boolean);
  return { servers, domains, ndots: Math.min(ndots, MAX_NDOTS) };
}

function indexByAddress(text: string): Map<string, string[]> {
  const index = new Map<string, string[]>();
  for (const [line] of text.matchAll(LINE_OF_REAL_HOST)) {
    const [written = '', ...names] = wordsOf(line);
    const address = isIP(written) === 0 ? null : formatAddress(addressBytes(written));
    if (address === null || isLoopbackAddress(address)) continue;
    const all = new Set([...(index.get(address) ?? []), ...names.map((name) => name.replace(/\.$/, ''))]);
    index.set(address, [...all].slice(0, MAX_NAMES_PER_ADDRESS));
    if (index.size >= MAX_PINNED_ADDRESSES) break;
  }
  return index;
}

/** The text is searched, since an index of a long block list would take far more memory. */
function searchHosts(text: string, name: string): string[] {
  const addresses = new Set<string>();
  for (let found = text.indexOf(name); found >= 0; found = text.indexOf(name, found + name.length)) {
    if (text[found - 1] !== ' ' && text[found - 1] !== '\t') continue;
    const [address = '', ...names] = wordsOf(text.slice(text.lastIndexOf('\n', found) + 1, text.indexOf('\n', found)));
    if (names.includes(name) && isIP(address) !== 0) addresses.add(formatAddress(addressBytes(address)));
  }
  return [...addresses];
}

function wordsOf(line: string): string[] {
  return line
    .replace(/[#;].*/, '')
    .trim()
    .split(/\s+/);
}

function throttled(read: () => string): () => string {
  let text = '';
  let checkedAt = -Infinity;
  return () => {
    if (performance.now() - checkedAt < RECHECK_MS) return text;
    checkedAt = performance.now();
    return (text = read());
  };
}

/** Gives the file's text in lower case, ending in a line feed. One that is unreadable or too large counts as empty. */
function followFile(path: string): () => string {
  let text = '';
  let version = '';
  return () => {
    try {
      const { ino, size, mtimeMs } = statSync(path);
      const current = `${ino} ${size} ${mtimeMs}`;
      if (current !== version) text = size > MAX_FILE_BYTES ? '' : `${readFileSync(path, 'latin1').toLowerCase()}\n`;
      version = current;
    } catch {
      text = version = '';
    }
    return text;
  };
}
