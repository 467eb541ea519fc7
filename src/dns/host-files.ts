import { readFileSync, statSync } from 'node:fs';
import { isIP } from 'node:net';
import { addressBytes, formatAddress } from '../address.ts';

const RECHECK_MS = 1000;
const MAX_FILE_BYTES = 32 * 1024 * 1024;
const MAX_SEARCH_DOMAINS = 16;
const MAX_KEPT_RESULTS = 4096;

export interface HostFilePaths {
  readonly hosts: string;
  readonly resolvConf: string;
}

/** What hosts(5) and resolv.conf(5) say about names. Edits are noticed within a second. */
export class HostFiles {
  private readonly hosts: () => string;
  private readonly resolvConf: () => string;
  private readonly results = new Map<string, readonly string[]>();
  private searchedText = '';

  constructor(paths: HostFilePaths = { hosts: '/etc/hosts', resolvConf: '/etc/resolv.conf' }) {
    this.hosts = followFile(paths.hosts);
    this.resolvConf = followFile(paths.resolvConf);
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
    let domains: string[] = [];
    let dotsForAbsolute = 1;
    for (const [keyword, ...values] of this.resolvConf().split('\n').map(wordsOf)) {
      if (keyword === 'search' || keyword === 'domain') domains = values.slice(0, MAX_SEARCH_DOMAINS);
      if (keyword === 'options')
        dotsForAbsolute = Number(/\bndots:(\d+)/.exec(values.join(' '))?.[1] ?? dotsForAbsolute);
    }
    const searched = domains.filter((domain) => domain !== '.').map((domain) => `${name}.${domain.replace(/\.$/, '')}`);
    return name.split('.').length > dotsForAbsolute ? [name, ...searched] : [...searched, name];
  }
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

/** Gives the file's text in lower case, ending in a line feed. One that is unreadable or too large counts as empty. */
function followFile(path: string): () => string {
  let text = '';
  let version = '';
  let checkedAt = -Infinity;
  return () => {
    if (performance.now() - checkedAt < RECHECK_MS) return text;
    checkedAt = performance.now();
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
