import { gunzipSync } from 'node:zlib';
import { markedEncoding } from '../../encoding.ts';
import { codeOf, CulvertError } from '../../errors.ts';

/** Before and after unpacking. */
export const MAX_LIST_BYTES = 64 * 2 ** 20;
/** How much of a file is looked at to tell what it is. */
export const HEAD_LENGTH = 4096;

/** What is served in place of a list, by how it starts or by a line near its start. */
const IMPOSTORS: readonly (readonly [RegExp, string])[] = [
  // eslint-disable-next-line no-control-regex
  [/[\x00-\x08\x0e-\x19]/, 'binary data'],
  [/^\s*<\?xml(?![^]*<html)/i, 'an XML file'],
  [/^\s*<[!?a-z]|\n[ \t]*<(!doctype|html|head|body)\b/i, 'a web page'],
  [/^\s*(\{(?!\s*"?payload"?\s*:)|\[\s*[{"\]])/, 'JSON'],
  // Its rules send hosts different ways, so together they mean nothing.
  [/^(proxies:|proxy-groups:|(mixed|socks)-port:|\[(General|Proxy)\])/m, 'a whole Clash or Surge configuration'],
  [/^version https:\/\/git-lfs/, 'a Git LFS pointer'],
];

export function notAList(what: string): CulvertError {
  return new CulvertError('USAGE', `is ${what}, not a list of hosts`);
}

function tooLarge(): CulvertError {
  return new CulvertError('LIMIT_REACHED', `is larger than ${MAX_LIST_BYTES / 2 ** 20} MiB`);
}

function unpacked(bytes: Uint8Array): Uint8Array {
  if (bytes.length > MAX_LIST_BYTES) throw tooLarge();
  if (bytes[0] !== 0x1f || bytes[1] !== 0x8b) return bytes;
  try {
    return gunzipSync(bytes, { maxOutputLength: MAX_LIST_BYTES });
  } catch (error) {
    throw codeOf(error) === 'ERR_BUFFER_TOO_LARGE' ? tooLarge() : new CulvertError('USAGE', 'is a damaged gzip file');
  }
}

/** Bad bytes spoil only their line: many lists have comments in a legacy code page. */
function textOf(bytes: Uint8Array): string {
  return new TextDecoder(markedEncoding(bytes)).decode(bytes);
}

/** Every list has a dot or a colon somewhere, and base64 has neither. */
function fromBase64(text: string): string {
  if (/[^A-Za-z\d+/=\s]/.test(text)) return text;
  const inner = Buffer.from(text, 'base64').toString();
  return /^[\s!-~]{8}/.test(inner.replace(/^\ufeff/, '')) && inner.includes('.') ? inner : text;
}

/** The text of a list, out of gzip and base64. Refuses what is plainly something else. */
export function decodeList(bytes: Uint8Array): string {
  const text = fromBase64(textOf(unpacked(bytes)));
  const head = text.slice(0, HEAD_LENGTH);
  const impostor = IMPOSTORS.find(([sign]) => sign.test(head));
  if (impostor) throw notAList(impostor[1]);
  if (/^[ \t]{0,16}(function|var|let|const)\s{1,16}FindProxyForURL/m.test(text)) throw notAList('a PAC script');
  return text;
}
