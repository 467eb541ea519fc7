import { readFileSync, statSync } from 'node:fs';
import { codeOf, CulvertError, messageOf } from '../errors.ts';
import { asOwner } from './identity.ts';
import { checkedAuthority, MAX_AUTHORITY_BYTES } from '../profile/authority.ts';
import { quote } from '../profile/describe.ts';
import type { ChosenBundle } from '../proxy/dial.ts';

/** Fifty times Debian's. */
const MAX_BUNDLE_BYTES = 10 * 1024 * 1024;

function readSmallFile(path: string, maxBytes: number): Buffer {
  const status = statSync(path);
  if (!status.isFile()) throw new Error('it is not a plain file');
  if (status.size > maxBytes) throw new Error(`it is larger than ${maxBytes / 1024} KiB`);
  return readFileSync(path);
}

/** The certificates in the file that `--ca` or `--proxy-ca` names, as PEM. */
export function readAuthorityFile(path: string): string {
  let content: Buffer;
  try {
    content = asOwner(() => readSmallFile(path, MAX_AUTHORITY_BYTES));
  } catch (error) {
    const reason = codeOf(error) === 'ENOENT' ? 'there is no such file' : messageOf(error);
    throw new CulvertError('USAGE', `Cannot read the CA ${quote(path)}: ${reason}; name the authority's certificate.`);
  }
  return checkedAuthority(content);
}

/** What CURL_CA_BUNDLE or SSL_CERT_FILE names. A fault matters only to a connection that needs the certificates. */
export function readChosenBundle(): ChosenBundle | undefined {
  const path = process.env.CURL_CA_BUNDLE || process.env.SSL_CERT_FILE;
  try {
    return path ? { pem: asOwner(() => readSmallFile(path, MAX_BUNDLE_BYTES)).toString() } : undefined;
  } catch (error) {
    return { problem: messageOf(error) };
  }
}
