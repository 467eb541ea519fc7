import { ABANDONED } from '../daemon/ending.ts';

/**
 * Aborts on SIGINT, SIGTERM or SIGHUP. Repeats are ignored: npm and sudo each pass on the terminal's Ctrl-C,
 * and a second one must not cut the restoring of the network short.
 */
export function watchStopSignals(): AbortController {
  const stop = new AbortController();
  for (const signal of ['SIGINT', 'SIGTERM']) process.on(signal, () => stop.abort());
  process.on('SIGHUP', () => stop.abort(ABANDONED));
  return stop;
}
