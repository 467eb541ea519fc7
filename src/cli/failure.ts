import { CulvertError, codeOf, messageOf } from '../errors.ts';
import { printable } from '../monitor/text.ts';
import { aimed } from './output.ts';
import { maskQuotedArguments } from './passwords.ts';

/** Prints an error as one line, and gives the exit status for it. */
export function reportFailure(error: unknown): number {
  const expected = error instanceof CulvertError;
  const message = expected
    ? error.message
    : `Unexpected error: ${messageOf(error)}. Run again with CULVERT_DEBUG=1, and report what it prints.`;
  process.stderr.write(`culvert: ${printable(maskQuotedArguments(aimed(message)))}\n`);
  if (process.env.CULVERT_DEBUG && error instanceof Error) {
    process.stderr.write(`${maskQuotedArguments(error.stack ?? '')}\n`);
  }
  return expected ? error.exitStatus : 1;
}

/** A reader that has left, as `head` or a closed terminal does, is no failure. A full disk is. */
export function reportOutputFailure(error: Error): void {
  if (['EPIPE', 'ECONNRESET', 'EIO'].includes(codeOf(error) ?? '')) return;
  const message = `Cannot write the output (${error.message}). Send it somewhere else.`;
  process.exitCode = reportFailure(new CulvertError('STORAGE_FAILED', message));
}
