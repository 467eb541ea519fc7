// Work on many proxies at once, within what this process and the proxies can bear.

import { unlessFails } from '../errors.ts';
import type { DatagramSocket, Sockets } from '../os/io.ts';

const MAX_AT_ONCE = 128;
/** A vendor's gateway may be listed thousands of times, with a login for each exit. */
const MAX_AT_ONE_PLACE = 16;
/** Three probes at once, each racing two addresses. */
const SOCKETS_FOR_EACH = 7;

export interface Progress {
  onProgress?(done: number, total: number): void;
  /** Nothing is begun after it, and the whole rejects. */
  readonly signal?: AbortSignal;
}

/** Lets so many run at once. The others wait in line. */
export class Turnstile {
  private readonly waiting: (() => void)[] = [];
  private free: number;

  constructor(width: number) {
    this.free = width;
  }

  async pass<Result>(work: () => Promise<Result>): Promise<Result> {
    if (this.free > 0) this.free--;
    else await new Promise<void>((resolve) => this.waiting.push(resolve));
    try {
      return await work();
    } finally {
      this.widen(1);
    }
  }

  widen(by: number): void {
    const admitted = this.waiting.splice(0, by);
    this.free += by - admitted.length;
    for (const admit of admitted) admit();
  }
}

/** Found by trying, which also counts what is open already. */
function widthFor(sockets: Sockets): number {
  const spare: DatagramSocket[] = [];
  while (spare.length < MAX_AT_ONCE * SOCKETS_FOR_EACH) {
    const socket = unlessFails(() => sockets.openDatagram('127.0.0.1'));
    if (!socket) break;
    spare.push(socket);
  }
  for (const socket of spare) socket.close();
  return Math.max(1, Math.floor(spare.length / SOCKETS_FOR_EACH));
}

/** The results are in the order of `items`. */
export async function sideBySide<Item extends { readonly host: string; readonly port: number }, Result>(
  sockets: Sockets,
  items: readonly Item[],
  work: (item: Item) => Promise<Result>,
  { onProgress, signal }: Progress = {},
): Promise<Result[]> {
  const all = new Turnstile(items.length > 1 ? widthFor(sockets) : 1);
  const places = new Map<string, Turnstile>();
  let done = 0;
  onProgress?.(done, items.length);
  const run = async (item: Item): Promise<Result> => {
    // Refusals come at once, and thousands in a row would keep all else in this process waiting.
    await new Promise(setImmediate);
    signal?.throwIfAborted();
    const result = await work(item);
    onProgress?.(++done, items.length);
    return result;
  };
  const results = items.map((item) => {
    const place = `${item.host} ${item.port}`;
    if (!places.has(place)) places.set(place, new Turnstile(MAX_AT_ONE_PLACE));
    return places.get(place)!.pass(() => all.pass(() => run(item)));
  });
  // The caller closes the network next.
  await Promise.allSettled(results);
  return Promise.all(results);
}
