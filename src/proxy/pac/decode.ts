import { isUtf8 } from 'node:buffer';

/** UTF-16 shows by its byte-order mark, or by the zero byte beside an ASCII character. */
function wideEncoding([first, second]: Uint8Array): string | undefined {
  if ((first === 0xff && second === 0xfe) || (first !== 0 && second === 0)) return 'utf-16le';
  if ((first === 0xfe && second === 0xff) || (first === 0 && second !== 0)) return 'utf-16be';
  return undefined;
}

/** Any bytes give a text: what is not Unicode is nearly always in a comment, and Latin-1 reads it harmlessly. */
export function decodeScript(bytes: Uint8Array): string {
  const isMarkedUtf8 = bytes[0] === 0xef && bytes[1] === 0xbb && bytes[2] === 0xbf;
  const encoding = wideEncoding(bytes) ?? (isMarkedUtf8 || isUtf8(bytes) ? 'utf-8' : undefined);
  const text = encoding ? new TextDecoder(encoding).decode(bytes) : Buffer.from(bytes).toString('latin1');
  // QuickJS does not count a lone CR as a line.
  return text.replace(/\r(?!\n)/g, '\n');
}
