import { CulvertError } from '../errors.ts';
import { READABLE, WOULD_BLOCK, WRITABLE, type Channel } from '../os/io.ts';
import { ScratchVector } from '../os/scratch-vector.ts';
import { Deframer, frame } from './framing.ts';
import { isResponseTo } from './message.ts';

const MAX_CARRIED_QUERIES = 256;
const SCRATCH_BYTES = 4096;

/** A stream to a DNS server, in the making. */
export interface ResolverDial {
  readonly upstream: Promise<{ readonly channel: Channel }>;
  cancel(): void;
}

/** Asks a DNS server over TCP through a proxy, with a connection for each query. */
export class Carrier {
  private readonly scratch: ScratchVector;
  private readonly pending = new Set<(error: unknown) => void>();

  constructor(addressOf: (memory: Uint8Array) => number) {
    this.scratch = new ScratchVector(SCRATCH_BYTES, addressOf);
  }

  ask(query: Buffer, connect: () => ResolverDial, timeoutMs: number): Promise<Buffer> {
    if (this.pending.size >= MAX_CARRIED_QUERIES) {
      return Promise.reject(new CulvertError('LIMIT_REACHED', `${MAX_CARRIED_QUERIES} queries are already waiting`));
    }
    return new Promise((resolve, reject) => {
      const dial = connect();
      const finish = (): void => {
        clearTimeout(timer);
        this.pending.delete(fail);
        dial.cancel();
        dial.upstream.then(({ channel }) => channel.close(), reject);
      };
      const fail = (error: unknown): void => {
        reject(error);
        finish();
      };
      const late = (): void => fail(new CulvertError('TIMED_OUT', `no answer in ${timeoutMs / 1000} s`));
      const timer = setTimeout(late, timeoutMs);
      this.pending.add(fail);
      dial.upstream
        .then(({ channel }) => this.exchange(channel, query))
        .then((response) => {
          resolve(response);
          finish();
        }, fail);
    });
  }

  close(): void {
    for (const fail of this.pending) fail(new CulvertError('CANCELED', 'the tunnel is stopping'));
  }

  private exchange(channel: Channel, query: Buffer): Promise<Buffer> {
    const { scratch } = this;
    const { payload } = scratch;
    const incoming = new Deframer();
    let unsent = frame(query);
    return new Promise((resolve, reject) => {
      const send = (): void => {
        const count = channel.writeVector(scratch.vector(unsent.copy(payload)));
        if (count !== WOULD_BLOCK) unsent = unsent.subarray(count);
        if (unsent.length === 0) channel.watch(READABLE, onReady);
      };
      const receive = (): void => {
        const count = channel.readVector(scratch.vector(payload.length));
        if (count === 0) throw new Error('connection closed with no answer');
        if (count !== WOULD_BLOCK) incoming.push(payload.subarray(0, count));
        if (!incoming.hasMessage) return;
        const message = incoming.take();
        if (!isResponseTo(query, message)) throw new Error('malformed answer');
        resolve(message);
      };
      const onReady = (): void => {
        try {
          if (unsent.length > 0) send();
          else receive();
        } catch (error) {
          reject(error);
        }
      };
      channel.watch(WRITABLE, onReady);
    });
  }
}
