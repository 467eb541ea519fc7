import { isUtf8 } from 'node:buffer';
import { markedEncoding } from '../../encoding.ts';

/** Any bytes give a text: what is not Unicode is nearly always in a comment, and Latin-1 reads it harmlessly. */
export function decodeScript(bytes: Uint8Array): string {
  const encoding = markedEncoding(bytes) ?? (isUtf8(bytes) ? 'utf-8' : undefined);
  const text = encoding ? new TextDecoder(encoding).decode(bytes) : Buffer.from(bytes).toString('latin1');
  // QuickJS does not count a lone CR as a line.
  return text.replace(/\r(?!\n)/g, '\n');
}
