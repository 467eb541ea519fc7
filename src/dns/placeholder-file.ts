// The first line is `culvert-placeholders 1`. Each other line is `ADDRESS NAME CHECKSUM`, and overrules earlier ones.

import * as fs from 'node:fs';
import { dirname } from 'node:path';
import { codeOf, messageOf } from '../errors.ts';
import { asOwner } from '../owner/identity.ts';

const MAGIC = 'culvert-placeholders';
const VERSION = 1;
const MAX_FILE_BYTES = 32 * 1024 * 1024;
const SPARE_LINES = 1024;
const RETRY_MS = 10_000;
const LINE = /^(\d+\.\d+\.\d+\.\d+) (?:([\w.-]{1,253}) ([\da-f]{8})$)?/;

export interface SavedName {
  /** The IPv4 address. */
  readonly number: number;
  readonly name: string;
}

/** Keeps placeholders across runs. No failure is thrown: the tunnel works without the file. */
export class PlaceholderFile {
  private readonly path: string;
  private readonly warn: (text: string) => void;
  private fd: number | null = null;
  private lines = 0;
  private retryAt = 0;
  private failing = false;

  constructor(path: string, warn: (text: string) => void) {
    this.path = path;
    this.warn = warn;
  }

  /** Gives each line in turn, with no name for a damaged one. Writes nothing, as another tunnel may yet be running. */
  load(take: (address: string, name: string | null) => void): void {
    const bytes = this.read();
    const version = new RegExp(`^${MAGIC} (\\d+)\n`).exec(bytes.toString('latin1', 0, 64))?.[1];
    if (Number(version) > VERSION) {
      this.retryAt = Infinity;
      return this.warn(`${this.path} is from a newer Culvert, so placeholders are not saved. Update, or delete it.`);
    }
    for (let start = 0, end; (end = bytes.indexOf('\n', start)) >= 0; start = end + 1) {
      const [, address, name, sum = ''] = LINE.exec(bytes.toString('latin1', start, end)) ?? [];
      if (address) take(address, name && parseInt(sum, 16) === checksum(`${address} ${name}`) ? name : null);
    }
  }

  /** `all` includes `added`, as its last. False if it could not be saved. */
  save(added: SavedName, all: ReadonlyMap<number, SavedName>): boolean {
    if (performance.now() < this.retryAt) return false;
    try {
      if (this.fd === null || ++this.lines > all.size * 1.5 + SPARE_LINES) this.rewrite(all);
      else append(this.fd, lineFor(added));
      this.failing = false;
      return true;
    } catch (error) {
      this.retryAt = performance.now() + RETRY_MS;
      this.close();
      const effect = 'After a restart, programs must look their names up again.';
      if (!this.failing) this.warn(`Cannot save placeholders in ${this.path} (${messageOf(error)}). ${effect}`);
      this.failing = true;
      return false;
    }
  }

  /** For a file that cannot be brought up to date, and would lead an address to the wrong name. */
  discard(): void {
    if (this.retryAt === Infinity) return;
    try {
      asOwner(() => fs.rmSync(this.path, { force: true }));
    } catch {
      // The failure to save has been reported.
    }
  }

  close(): void {
    if (this.fd !== null) fs.closeSync(this.fd);
    this.fd = null;
  }

  private read(): Buffer {
    try {
      const fd = asOwner(() => fs.openSync(this.path, fs.constants.O_RDONLY | fs.constants.O_NONBLOCK));
      try {
        const stats = fs.fstatSync(fd);
        if (!stats.isFile() || stats.size > MAX_FILE_BYTES) throw new Error('not a file of placeholders');
        return fs.readFileSync(fd);
      } finally {
        fs.closeSync(fd);
      }
    } catch (error) {
      if (codeOf(error) !== 'ENOENT') this.warn(`Cannot read ${this.path} (${messageOf(error)}); starting without it.`);
      return Buffer.alloc(0);
    }
  }

  private rewrite(all: ReadonlyMap<number, SavedName>): void {
    const text = `${MAGIC} ${VERSION}\n${Array.from(all.values(), lineFor).join('')}`;
    const draft = `${this.path}.new`;
    this.close();
    asOwner(() => {
      fs.mkdirSync(dirname(this.path), { recursive: true, mode: 0o700 });
      fs.rmSync(draft, { force: true });
      try {
        this.fd = fs.openSync(draft, 'ax', 0o600);
        append(this.fd, text);
        fs.renameSync(draft, this.path);
      } finally {
        fs.rmSync(draft, { force: true });
      }
    });
    this.lines = all.size;
  }
}

function append(fd: number, text: string): void {
  if (fs.writeSync(fd, text) < text.length) throw new Error('no space left');
}

function lineFor({ number, name }: SavedName): string {
  const text = `${number >>> 24}.${(number >>> 16) & 255}.${(number >>> 8) & 255}.${number & 255} ${name}`;
  const sum = checksum(text);
  // In halves, since spelling a number above 2^31 in hexadecimal is slow.
  return `${text} ${(sum >>> 16).toString(16).padStart(4, '0')}${(sum & 0xffff).toString(16).padStart(4, '0')}\n`;
}

/** 32-bit FNV-1a. */
function checksum(text: string): number {
  let hash = 0x811c9dc5;
  for (let index = 0; index < text.length; index++) hash = Math.imul(hash ^ text.charCodeAt(index), 0x01000193);
  return hash >>> 0;
}
