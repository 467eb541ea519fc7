// Sends one message to whatever listens at a proxy's address, and keeps the beginning of its answer.

import type { Proxy } from '../profile/model.ts';
import type { DialerOptions } from './dial.ts';
import { INCOMPLETE, type Handshake } from './handshake.ts';
import { tongueOf, type Reaction } from './probes.ts';
import { ProxyDial } from './proxy-dial.ts';

const MAX_KEPT_BYTES = 8192;
/** For each round of questions. */
const LIMIT_MS = 5000;

export interface Heard extends Reaction {
  /** A stranger's bytes, as Latin-1. Empty if none came. */
  readonly text: string;
}

/** A head of HTTP, the two bytes that tell SOCKS, or a line of anything else. */
function isEnough(text: string): boolean {
  if (text.length >= MAX_KEPT_BYTES) return true;
  if (text.startsWith('HTTP/')) return /\n\r?\n/.test(text);
  return text.length >= 2 && /[^ -~]/.test(text);
}

/** Never rejects. To a proxy of that kind, it speaks inside TLS. */
export async function hear(network: DialerOptions, proxy: Proxy, message: Uint8Array): Promise<Heard> {
  let text = '';
  let reached = false;
  function measureReply(received: Buffer): number {
    text = received.toString('latin1', 0, MAX_KEPT_BYTES);
    return isEnough(text) ? text.length : INCOMPLETE;
  }
  function* ask(): Handshake {
    yield { name: 'a question about itself', message, measureReply };
  }
  const dial = new ProxyDial(network, [proxy], { onStep: () => (reached = true) }, network.stepTimeoutMs ?? LIMIT_MS);
  const error = await dial.play(ask).upstream.then(
    ({ channel }) => channel.close(),
    (failure: unknown) => failure,
  );
  const tongue = tongueOf(Buffer.from(text.slice(0, 'HTTP/'.length), 'latin1'));
  return { text, tongue, reached, expired: dial.expired, error };
}
