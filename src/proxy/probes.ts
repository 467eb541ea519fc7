// Messages that a proxy answers by itself. None names a target or carries a login.

import type { Proxy, ProxyProtocol } from '../profile/model.ts';
import type { DialerOptions, DialOptions } from './dial.ts';
import type { Handshake } from './handshake.ts';
import { ProxyDial } from './proxy-dial.ts';

export const PROBES = {
  /**
   * A SOCKS5 greeting whose further "methods" end a head of HTTP, and give it the length of a SOCKS4 request. So
   * servers of every kind take it as whole, and answer or refuse it in their own tongue.
   */
  greeting: Buffer.from('\x05\x07\x00\x02 \r\n\r\n', 'latin1'),
  /** RFC 9110, sections 7.6.2 and 9.3.7: about the server itself, and not to be passed on. */
  options: Buffer.from('OPTIONS * HTTP/1.0\r\nMax-Forwards: 0\r\n\r\n'),
  /** SOCKS4 has only requests. This one is for port 0 of no address. */
  socks4: Uint8Array.of(4, 1, 0, 0, 0, 0, 0, 0, 0),
};

export type Tongue = 'socks5' | 'socks4' | 'http';

export interface Reaction {
  /** Null without a reply of a known protocol. */
  readonly tongue: Tongue | null;
  /** Whether the server took the connection. */
  readonly reached: boolean;
  /** Whether the time ran out here. */
  readonly expired: boolean;
  readonly error?: unknown;
}

export interface Probe<Result = Reaction> {
  /** Never rejects. */
  readonly result: Promise<Result>;
  cancel(): void;
}

export function tongueOf(reply: Buffer): Tongue | null {
  if (reply[0] === 5) return 'socks5';
  if ((reply[0] === 0 || reply[0] === 4) && reply[1]! >= 90 && reply[1]! <= 93) return 'socks4';
  return reply.toString('latin1') === 'HTTP/' ? 'http' : null;
}

function* ask(message: Uint8Array, onReply: (reply: Buffer) => void): Handshake {
  const measureReply = (received: Buffer): number => (received.toString('latin1', 0, 1) === 'H' ? 'HTTP/'.length : 2);
  onReply(yield { name: 'a question about itself', message, measureReply });
}

/** Sends one message, inside TLS to a proxy of that kind. */
export function probe(
  dialer: DialerOptions,
  proxy: Proxy,
  message: Uint8Array,
  limitMs: number,
  options: DialOptions = {},
): Probe {
  let tongue: Tongue | null = null;
  let reached = false;
  const dial = new ProxyDial(dialer, [proxy], { ...options, onStep: () => (reached = true) }, limitMs);
  dial.play(() => ask(message, (reply) => (tongue = tongueOf(reply))));
  const result = dial.upstream.then(
    ({ channel }): Reaction => (channel.close(), { tongue, reached, expired: false }),
    (error: unknown): Reaction => ({ tongue, reached, expired: dial.expired, error }),
  );
  return { result, cancel: () => dial.cancel() };
}

function probesFor(protocol: ProxyProtocol): Uint8Array[] {
  if (protocol === 'socks5') return [PROBES.greeting];
  // OpenSSH refuses a SOCKS4 request by hanging up, but it answers a greeting.
  return protocol.startsWith('socks4') ? [PROBES.socks4, PROBES.greeting] : [PROBES.options];
}

/** Asks a proxy for a sign of life. Gives the first reply or, without one, the most that it did. */
export function askForSignOfLife(dialer: DialerOptions, proxy: Proxy, limitMs: number, options?: DialOptions): Probe {
  const probes = probesFor(proxy.protocol).map((message) => probe(dialer, proxy, message, limitMs, options));
  const cancel = (): void => probes.forEach((each) => each.cancel());
  const reactions = probes.map(({ result }) => result.then((reaction) => (reaction.tongue && cancel(), reaction)));
  const result = Promise.all(reactions).then(
    (all) => all.find(({ tongue }) => tongue) ?? all.find(({ reached, expired }) => reached && !expired) ?? all[0]!,
  );
  return { result, cancel };
}
