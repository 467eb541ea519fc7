import { isIP } from 'node:net';
import { CulvertError } from '../errors.ts';

export const INCOMPLETE = -1;

/** One message to a proxy, and the wait for its reply. */
export interface Step {
  /** Completes "no answer to ...". */
  readonly name: string;
  readonly message: Uint8Array;
  /** How many bytes the reply that begins `received` has, or INCOMPLETE if that cannot be told yet. */
  measureReply(received: Buffer): number;
}

/** Something on this computer that the handshake waits for. It is begun once the proxy has been reached. */
export interface Wait {
  /** Null if there is nothing to wait for. */
  wait(): Promise<void> | null;
}

/**
 * Yields each step and is resumed with its reply, which is valid until the next yield. It does no I/O. A failure is a
 * CulvertError whose message continues a sentence that begins with the proxy's name.
 */
export type Handshake = Generator<Step | Wait, void, Buffer>;

/** Thrown into a handshake when the connection ends in place of a reply. */
export class HangUp extends CulvertError {}

/** Thrown by a handshake that is to be played again, on a new connection. */
export class Redial extends Error {}

const HOST_NAME = /^[\w.-]{1,255}$/;

/** Keeps out whatever could end a field or a line of a request. */
export function checkHost(host: string): void {
  if (HOST_NAME.test(host) || isIP(host) !== 0) return;
  throw new CulvertError('PROXY_CANNOT_CARRY', `cannot be asked for "${printable(host)}", which is not a host name.`);
}

export function readablePassword(password: string | null): string {
  if (password !== null) return password;
  throw new CulvertError('PROXY_LOGIN_REFUSED', 'has a stored password that cannot be read. Enter it again.');
}

/** Makes a stranger's text fit for one line of the log. */
export function printable(text: string): string {
  return text.slice(0, 80).replace(/[^ -~]/g, '?');
}
