import { WOULD_BLOCK } from '../../src/os/io.ts';
import { waitFor } from '../lab/wait.ts';
import { LOOPBACK } from './loopback.ts';

export const DIRECT = { kind: 'direct', hops: [] };
export const proxyAt = (protocol, { port }, more = {}) => ({ id: 100, protocol, host: LOOPBACK, port, ...more });
export const via = (...hops) =>
  hops.length === 1 ? { kind: 'proxy', hops } : { kind: 'chain', hops, chain: { kind: 'simple' } };

/** All that the target sent, up to its end. Closes the channel. */
export async function readAll({ channel, early }) {
  const chunks = [early];
  await waitFor(() => {
    for (;;) {
      const chunk = Buffer.alloc(65536);
      const count = channel.read(chunk);
      if (count === WOULD_BLOCK || count === 0) return count === 0;
      chunks.push(chunk.subarray(0, count));
    }
  });
  channel.close();
  return Buffer.concat(chunks).toString('latin1');
}
