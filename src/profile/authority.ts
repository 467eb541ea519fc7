import { X509Certificate } from 'node:crypto';
import { CulvertError } from '../errors.ts';

/** Room for a few dozen certificates. A whole system's bundle does not belong in a profile. */
export const MAX_AUTHORITY_BYTES = 64 * 1024;

const CERTIFICATE = /-----BEGIN CERTIFICATE-----[A-Za-z0-9+/=\s]*-----END CERTIFICATE-----/g;

function refuse(problem: string): never {
  throw new CulvertError('USAGE', `The CA ${problem}; give the authority's certificate, in PEM or DER.`);
}

function asPem(certificate: string | Buffer, problem: string): string {
  try {
    return new X509Certificate(certificate).toString();
  } catch {
    return refuse(problem);
  }
}

/** The certificates of a file or a text, as PEM. All else is left out, so that a private key is never stored. */
export function checkedAuthority(content: string | Buffer): string {
  if (content.length > MAX_AUTHORITY_BYTES) refuse(`is larger than ${MAX_AUTHORITY_BYTES / 1024} KiB`);
  const text = content.toString();
  const count = text.split('-----BEGIN CERTIFICATE-----').length - 1;
  if (count === 0) return asPem(content, 'holds no certificate').trim();
  const blocks = text.match(CERTIFICATE) ?? [];
  const damaged = 'holds a damaged certificate';
  if (blocks.length < count) refuse(damaged);
  return blocks.map((block) => asPem(block, damaged).trim()).join('\n');
}
