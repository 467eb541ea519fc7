// Who may use the page's server.

import { createHash, randomBytes, timingSafeEqual } from 'node:crypto';
import type { IncomingMessage } from 'node:http';
import type { Socket } from 'node:net';
import { CulvertError } from '../../errors.ts';
import { isFromThisUser } from './loopback.ts';

/** Followed by a one-time code, it leads a browser to the page. */
export const CODE_PATH = '/open/';

const CODE_LIFETIME_MS = 120_000;
const DEFAULT_HTTP_PORT = 80;

const newSecret = (): string => randomBytes(32).toString('base64url');
const digest = (text: string): Buffer => createHash('sha256').update(text).digest();

/** A site that points its own name at 127.0.0.1 still sends that name. */
export function checkHost({ headers, socket }: IncomingMessage): void {
  const [, port = DEFAULT_HTTP_PORT] = /:(\d+)$/.exec(headers.host ?? '') ?? [];
  if (/^(127\.0\.0\.1|localhost)(:\d+)?$/.test(headers.host ?? '') && Number(port) === socket.localPort) return;
  throw new CulvertError('NOT_PERMITTED', 'The dashboard answers only at the address from "culvert ui --print".');
}

/** Programs other than browsers send neither header. */
export function checkOrigin({ headers }: IncomingMessage): void {
  const own = `http://${headers.host}`;
  const site = headers['sec-fetch-site'] ?? 'none';
  if ((headers.origin ?? own) === own && (site === 'same-origin' || site === 'none')) return;
  throw new CulvertError('NOT_PERMITTED', 'Another site may not use the dashboard.');
}

/** The token, and the one-time codes that stand in for it on a browser's command line. */
export class Secrets {
  readonly token = newSecret();
  private readonly codes = new Set<string>();

  checkToken({ headers }: IncomingMessage): void {
    const given = /^Bearer (.*)$/i.exec(headers.authorization ?? '')?.[1] ?? '';
    if (timingSafeEqual(digest(given), digest(this.token))) return;
    throw new CulvertError('BAD_TOKEN', 'The token is missing or wrong. Run "culvert ui" to open the dashboard.');
  }

  newCode(): string {
    const code = newSecret();
    const key = digest(code).toString('hex');
    this.codes.add(key);
    setTimeout(() => this.codes.delete(key), CODE_LIFETIME_MS).unref();
    return code;
  }

  /** Another user who has read the code from the list of processes can neither use it nor spend it. */
  redeem(code: string, client: Socket): string {
    const key = digest(code).toString('hex');
    if (this.codes.has(key) && isFromThisUser(client) !== false && this.codes.delete(key)) return this.token;
    throw new CulvertError(
      'BAD_TOKEN',
      'This link is used up, or is not yours. Open the one from "culvert ui --print".',
    );
  }
}
