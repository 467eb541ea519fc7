import { markedEncoding } from '../../encoding.ts';
import { quote } from '../describe.ts';
import { lineAt, PpxError } from './error.ts';

const DECLARATION_BYTES = 1024;

function declaredEncoding(bytes: Uint8Array): string {
  const head = Buffer.from(bytes.subarray(0, DECLARATION_BYTES)).toString('latin1');
  const declared = /<\?xml[^>]*\sencoding\s*=\s*["']\s*([^"'\s]+)/i.exec(head)?.[1];
  // A declaration that can be read as single bytes is not in UTF-16, whatever it says.
  return declared === undefined || /^(utf-?16|unicode$)/i.test(declared) ? 'utf-8' : declared;
}

function decoderFor(encoding: string, fatal: boolean): TextDecoder {
  try {
    return new TextDecoder(encoding, { fatal });
  } catch {
    throw new PpxError(`the encoding ${quote(encoding)} is unknown; save the file as UTF-8`, 1);
  }
}

function decodeWhole(decoder: TextDecoder, bytes: Uint8Array): string {
  // Streaming avoids a shortcut in some Node versions that reads windows-1252 as Latin-1.
  return decoder.decode(bytes, { stream: true }) + decoder.decode();
}

/** A file's text, with LF line ends. */
export function decodeText(bytes: Uint8Array): string {
  const encoding = markedEncoding(bytes) ?? declaredEncoding(bytes);
  const decoder = decoderFor(encoding, true);
  try {
    return decodeWhole(decoder, bytes).replace(/\r\n?/g, '\n');
  } catch {
    const text = decodeWhole(decoderFor(encoding, false), bytes);
    throw new PpxError(
      `the text is not valid ${decoder.encoding.toUpperCase()}; save it as UTF-8, or name its encoding in the XML declaration`,
      lineAt(text, text.indexOf('\ufffd')),
    );
  }
}
