import { createWriteStream, fstatSync } from 'node:fs';
import type { Screen } from '../daemon/logs.ts';

export function wantsColour(stream: NodeJS.WriteStream): boolean {
  return stream.isTTY === true && !process.env.NO_COLOR && process.env.TERM !== 'dumb';
}

/**
 * Node queues writes to a full pipe, but blocks on a terminal, so Ctrl-S would stop the whole network.
 * It has no documented switch for this. libuv reopens the terminal, so the shell's descriptor is not affected.
 */
function neverBlockOn(stream: NodeJS.WriteStream): void {
  const { _handle: handle } = stream as { _handle?: { setBlocking?(blocking: boolean): void } };
  if (stream.isTTY) handle?.setBlocking?.(false);
}

/** Standard output, for a process that carries traffic. */
export function standardScreen(): Screen {
  const { stdout } = process;
  neverBlockOn(stdout);
  // Node writes to a file on this thread, and a file can hang as a terminal can.
  const output = fstatSync(stdout.fd).isFile() ? createWriteStream('', { fd: stdout.fd, autoClose: false }) : stdout;
  return { output, colour: wantsColour(stdout), isWatched: stdout.isTTY === true };
}
