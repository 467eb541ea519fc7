import { createReadStream } from 'node:fs';
import { addAbortSignal } from 'node:stream';
import { codeOf, CulvertError, messageOf } from '../errors.ts';
import { MAX_PROFILE_BYTES } from '../profile/store-files.ts';
import { tell } from './prompt.ts';

export const STANDARD_INPUT = 'standard input';

const READ_MINUTES = 5;
const READ_PROBLEMS: Record<string, string> = {
  ENOENT: 'there is no such file',
  EISDIR: 'it is a folder',
  EACCES: 'permission denied',
  ABORT_ERR: `it did not end in ${READ_MINUTES} minutes`,
};

/** `-` is standard input, at which a person is asked to paste `what`. Stops just past `maxBytes`. */
export async function readInput(file: string, what: string, maxBytes: number): Promise<Buffer> {
  if (file === '-' && process.stdin.isTTY) tell(`Paste ${what}, then press Ctrl-D.`);
  const stream = file === '-' ? process.stdin : createReadStream(file);
  const chunks: Buffer[] = [];
  let total = 0;
  try {
    for await (const chunk of addAbortSignal(AbortSignal.timeout(READ_MINUTES * 60_000), stream)) {
      chunks.push(chunk as Buffer);
      if ((total += (chunk as Buffer).length) > maxBytes) break;
    }
  } catch (error) {
    const problem = READ_PROBLEMS[codeOf(error) ?? ''] ?? messageOf(error);
    throw new CulvertError('USAGE', `Cannot read ${file === '-' ? STANDARD_INPUT : file}: ${problem}.`);
  }
  return Buffer.concat(chunks);
}

export async function readProfileInput(): Promise<Buffer> {
  const bytes = await readInput('-', 'the profile', MAX_PROFILE_BYTES);
  if (bytes.length <= MAX_PROFILE_BYTES) return bytes;
  throw new CulvertError(
    'PROFILE_INVALID',
    `Cannot read ${STANDARD_INPUT}: it is larger than ${MAX_PROFILE_BYTES / 2 ** 20} MiB.`,
  );
}
