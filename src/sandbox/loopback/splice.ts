import type { Socket } from 'node:net';
import { constants } from 'node:os';
import { loadLibc } from '../../os/libc.ts';
import { LINUX_ABI } from '../../os/linux/kernel.ts';

const libc = loadLibc();
const NOTHING = Buffer.alloc(0);

/** libuv reports a reset that comes right behind data as a clean end, which would pass a cut stream off as whole. */
function wasReset(socket: Socket): boolean {
  const fd = (socket as { _handle?: { fd: number } })._handle?.fd ?? -1;
  const error = Buffer.alloc(4);
  libc.getsockopt(fd, LINUX_ABI.SOL_SOCKET, LINUX_ABI.SO_ERROR, error, Uint32Array.of(error.length));
  return error.readInt32LE() === constants.errno.ECONNRESET;
}

/** What came before the reset is written first. */
function resetAfterWrites(socket: Socket): void {
  if (socket.destroyed) return;
  if (socket.connecting || socket.writableFinished) socket.resetAndDestroy();
  else if (socket.writableEnded) socket.once('finish', () => socket.resetAndDestroy());
  else socket.write(NOTHING, () => socket.destroyed || socket.resetAndDestroy());
}

function forward(from: Socket, to: Socket): void {
  from.allowHalfOpen = true;
  from.setNoDelay().pipe(to, { end: false });
  from.on('end', () => (wasReset(from) ? from.destroy(new Error('reset')) : to.end()));
  from.on('error', () => resetAfterWrites(to));
}

/** Joins two connections, with their half-closes and resets. */
export function splice(one: Socket, other: Socket): void {
  forward(one, other);
  forward(other, one);
}
