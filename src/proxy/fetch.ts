// Fetches a list or a PAC file over a stream that the caller dials, so that it takes the way which the caller chooses.

import { once } from 'node:events';
import { request, type IncomingMessage } from 'node:http';
import { isIP } from 'node:net';
import { pipeline, type Duplex, type Readable } from 'node:stream';
import { connect } from 'node:tls';
import { createGunzip } from 'node:zlib';
import type { Target } from '../address.ts';
import { CulvertError, messageOf, unlessFails } from '../errors.ts';
import { startOf } from '../memory-blocks.ts';
import type { Channel } from '../os/io.ts';
import { ScratchVector } from '../os/scratch-vector.ts';
import { abandon, type ByteChannel, type ChosenBundle, type Dial } from './dial.ts';
import { printable } from './handshake.ts';
import { trustFor } from './tls/trust.ts';
import { Wire } from './tls/wire.ts';

const MAX_REDIRECTS = 5;
const REDIRECTS = [301, 302, 303, 307, 308];
const SILENCE_MS = 30_000;
const TOTAL_MS = 10 * 60_000;
const SCRATCH_BYTES = 64 * 1024;
/** Asked to close, a server may mark the body's end by that alone, and a cut would then look like the end. */
const HEADERS = { 'User-Agent': 'Culvert', Accept: '*/*', 'Accept-Encoding': 'gzip', Connection: 'keep-alive' };

export interface FetchOptions {
  dial(target: Target): Dial;
  readonly addressOf: (memory: Uint8Array) => number;
  readonly maxBytes: number;
  /** PEM, trusted in place of the system's authorities. */
  readonly ca?: string;
  readonly chosenBundle?: ChosenBundle;
  readonly signal?: AbortSignal;
}

function withBytes(channel: Channel, scratch: ScratchVector): ByteChannel {
  const { payload } = scratch;
  return {
    read(into) {
      const count = channel.readVector(scratch.vector(Math.min(into.length, payload.length)));
      return count > 0 ? payload.copy(into, 0, 0, count) : count;
    },
    write(bytes) {
      const part = bytes.subarray(0, payload.length);
      payload.set(part);
      return channel.writeVector(scratch.vector(part.length));
    },
    readVector: (into) => channel.readVector(into),
    writeVector: (from) => channel.writeVector(from),
    watch: (interest, onReady) => channel.watch(interest, onReady),
    end: () => channel.end(),
    close: () => channel.close(),
    abort: () => channel.abort(),
  };
}

function redirection(from: URL, location: string | undefined): URL {
  const to = location === undefined ? undefined : unlessFails(() => new URL(location, from));
  if (to?.protocol === 'https:' || to?.protocol === from.protocol) return to;
  throw new Error(
    to?.protocol === 'http:' ? 'the server redirects from https to http' : 'the server redirects to no web address',
  );
}

async function readBody(response: IncomingMessage, maxBytes: number, onProgress: () => void): Promise<Buffer> {
  const isPacked = /gzip/i.test(response.headers['content-encoding'] ?? '');
  const body: Readable = isPacked ? pipeline(response, createGunzip(), () => {}) : response;
  // Untouched pages cost no memory, and joining chunks at the end would hold up packets.
  const whole = Buffer.allocUnsafeSlow(maxBytes);
  let length = 0;
  for await (const chunk of body as AsyncIterable<Buffer>) {
    if (length + chunk.length > maxBytes) throw new Error(`it is larger than ${maxBytes / 2 ** 20} MiB`);
    length += chunk.copy(whole, length);
    onProgress();
  }
  return startOf(whole, length);
}

/** One request, on a connection of its own. */
class Visit {
  private readonly url: URL;
  private readonly target: Target;
  private readonly options: FetchOptions;
  private readonly dial: Dial;
  private readonly streams: Duplex[] = [];

  constructor(url: URL, options: FetchOptions) {
    this.url = url;
    this.options = options;
    this.target = {
      host: url.hostname.replace(/^\[|\]$/g, ''),
      port: Number(url.port) || (url.protocol === 'https:' ? 443 : 80),
    };
    this.dial = options.dial(this.target);
  }

  /** Gives the body, or where to look for it. */
  async make(stop: AbortController, onProgress: () => void): Promise<Buffer | URL> {
    const { url } = this;
    const stream = await this.open(stop);
    const headers = { Host: url.host, ...HEADERS };
    const asking = request({ createConnection: () => stream, path: url.pathname + url.search, headers });
    asking.on('error', (error) => stop.abort(error));
    const [response] = (await once(asking.end(), 'response')) as [IncomingMessage];
    response.on('error', () => {});
    const { statusCode = 0, statusMessage = '' } = response;
    if (REDIRECTS.includes(statusCode)) return redirection(url, response.headers.location);
    if (statusCode !== 200)
      throw new Error(`the server answered ${printable(`${statusCode} ${statusMessage}`.trim())}`);
    return readBody(response, this.options.maxBytes, onProgress).catch((error: unknown) => {
      throw messageOf(error) === 'aborted' ? new Error('the answer was cut short') : error;
    });
  }

  close(): void {
    for (const stream of this.streams)
      stream
        .removeAllListeners('error')
        .on('error', () => {})
        .destroy();
    abandon(this.dial);
  }

  private async open(stop: AbortController): Promise<Duplex> {
    const { addressOf, chosenBundle } = this.options;
    const { channel, early } = await this.dial.upstream;
    const wire = new Wire(withBytes(channel, new ScratchVector(SCRATCH_BYTES, addressOf)), (error) =>
      stop.abort(error),
    );
    this.streams.push(wire);
    if (early.length > 0) wire.push(early);
    if (this.url.protocol === 'http:') return wire;
    const { host } = this.target;
    const secureContext = trustFor(this.options, chosenBundle);
    // rejectUnauthorized is said outright, so that NODE_TLS_REJECT_UNAUTHORIZED cannot turn it off.
    const tls = connect({
      socket: wire,
      host,
      secureContext,
      rejectUnauthorized: true,
      ...(isIP(host) === 0 && { servername: host }),
    });
    this.streams.push(tls);
    return tls;
  }
}

/** Gives the whole body or rejects, with a clause that continues "The list …". */
export async function fetchWhole(source: string, options: FetchOptions): Promise<Buffer> {
  const stop = new AbortController();
  const giveUp = (reason: string) => (): void => stop.abort(new Error(reason));
  const stopped = once(stop.signal, 'abort').then(() => Promise.reject(stop.signal.reason));
  stopped.catch(() => {});
  const silence = setTimeout(giveUp(`nothing came for ${SILENCE_MS / 1000} s`), SILENCE_MS);
  const total = setTimeout(giveUp(`it took more than ${TOTAL_MS / 60_000} minutes`), TOTAL_MS);
  options.signal?.addEventListener('abort', giveUp('it was given up'), { signal: stop.signal });
  try {
    let url = new URL(source);
    for (let redirects = 0; redirects <= MAX_REDIRECTS; redirects++) {
      const visit = new Visit(url, options);
      const found = await Promise.race([visit.make(stop, () => silence.refresh()), stopped]).finally(() =>
        visit.close(),
      );
      if (!(found instanceof URL)) return found;
      url = found;
    }
    throw new Error(`the server redirects more than ${MAX_REDIRECTS} times`);
  } catch (error) {
    const reason = messageOf(error).split('\n')[0]!.replace(/\.$/, '');
    throw new CulvertError('FETCH_FAILED', `cannot be fetched: ${reason}`);
  } finally {
    clearTimeout(silence);
    clearTimeout(total);
    stop.abort();
  }
}
