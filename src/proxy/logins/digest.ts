// RFC 7616, and the form without `qop` of RFC 2069.

import { createHash, randomBytes } from 'node:crypto';
import type { Challenge } from './challenges.ts';
import type { Secret } from './user.ts';

/** Best first, with OpenSSL's names. */
const HASHES = [
  ['SHA-512-256', 'sha512-256'],
  ['SHA-256', 'sha256'],
  ['MD5', 'md5'],
] as const;
const SESSION = /-sess$/i;

const quoted = (text: string): string => `"${text.replace(/["\\]/g, '\\$&')}"`;
const utf8 = (text: string): string => Buffer.from(text).toString('latin1');
const randomNonce = (): string => randomBytes(16).toString('hex');

function isAnswerable({ scheme, parameters }: Challenge, hashName: string): boolean {
  const algorithm = (parameters.get('algorithm') ?? 'MD5').replace(SESSION, '').toUpperCase();
  const protections = (parameters.get('qop') ?? 'auth').split(',').map((each) => each.trim().toLowerCase());
  return scheme === 'digest' && algorithm === hashName && parameters.has('nonce') && protections.includes('auth');
}

/** A proxy's nonce, and how often it has been used. Proxies want the counts in order, so it serves one request at a time. */
export class DigestNonce {
  private readonly parameters: ReadonlyMap<string, string>;
  private readonly hashName: string;
  private readonly clientNonce: string;
  private count = 0;

  private constructor(parameters: ReadonlyMap<string, string>, hashName: string, clientNonce: string) {
    this.parameters = parameters;
    this.hashName = hashName;
    this.clientNonce = clientNonce;
  }

  /** The strongest challenge that can be answered. */
  static among(challenges: readonly Challenge[], clientNonce = randomNonce()): DigestNonce | null {
    for (const [name, hashName] of HASHES) {
      const challenge = challenges.find((each) => isAnswerable(each, name));
      if (challenge) return new DigestNonce(challenge.parameters, hashName, clientNonce);
    }
    return null;
  }

  /** The proxy has refused the nonce before this one, and not the password. */
  get replacesStale(): boolean {
    return this.parameters.get('stale')?.toLowerCase() === 'true';
  }

  followedBy(next: string | undefined): DigestNonce {
    if (next === undefined || next === this.parameters.get('nonce')) return this;
    return new DigestNonce(new Map(this.parameters).set('nonce', next), this.hashName, randomNonce());
  }

  /** The value of Proxy-Authorization, in Latin-1 as `uri` is. */
  sign(secret: Secret, method: string, uri: string): string {
    const { parameters, clientNonce } = this;
    const { realm = '', nonce = '', algorithm, opaque, qop } = Object.fromEntries(parameters);
    const count = (++this.count).toString(16).padStart(8, '0');
    const isSession = SESSION.test(algorithm ?? '');
    const stored = this.hash(this.encode(secret.username), realm, this.encode(secret.password));
    const key = isSession ? this.hash(stored, nonce, clientNonce) : stored;
    const response = this.hash(key, nonce, ...(qop ? [count, clientNonce, 'auth'] : []), this.hash(method, uri));
    const fields = [
      this.userField(secret.username, realm),
      `realm=${quoted(realm)}`,
      `uri=${quoted(uri)}`,
      algorithm && `algorithm=${algorithm}`,
      `nonce=${quoted(nonce)}`,
      qop && `nc=${count}`,
      (qop || isSession) && `cnonce=${quoted(clientNonce)}`,
      qop && 'qop=auth',
      `response=${quoted(response)}`,
      opaque !== undefined && `opaque=${quoted(opaque)}`,
    ];
    return `Digest ${fields.filter(Boolean).join(', ')}`;
  }

  /** Section 3.4.4. Only a proxy that names a charset can be expected to know `username*`. */
  private userField(username: string, realm: string): string {
    const name = this.encode(username);
    if (this.parameters.get('userhash')?.toLowerCase() === 'true') {
      return `username=${quoted(this.hash(name, realm))}, userhash=true`;
    }
    // eslint-disable-next-line no-control-regex
    const canBeQuoted = this.parameters.has('charset') ? /^[ -~]*$/.test(name) : !/[\0-\x1f\x7f]/.test(name);
    if (canBeQuoted) return `username=${quoted(name)}`;
    const escape = (byte: string): string => `%${Buffer.from(byte, 'latin1').toString('hex').toUpperCase()}`;
    return `username*=UTF-8''${name.replace(/[^\w.-]/g, escape)}`;
  }

  /** Section 4. */
  private encode(text: string): string {
    return utf8(this.parameters.has('charset') ? text.normalize('NFC') : text);
  }

  private hash(...parts: string[]): string {
    return createHash(this.hashName).update(parts.join(':'), 'latin1').digest('hex');
  }
}
