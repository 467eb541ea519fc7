export function wantsColour(stream: NodeJS.WriteStream): boolean {
  return stream.isTTY === true && !process.env.NO_COLOR && process.env.TERM !== 'dumb';
}

/**
 * Node queues writes to a full pipe, but blocks on a terminal, so Ctrl-S would stop the whole network.
 * It has no documented switch for this. libuv reopens the terminal, so the shell's descriptor is not affected.
 */
export function neverBlockOn(stream: NodeJS.WriteStream): void {
  const { _handle: handle } = stream as { _handle?: { setBlocking?(blocking: boolean): void } };
  if (stream.isTTY) handle?.setBlocking?.(false);
}
