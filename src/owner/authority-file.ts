import { readFileSync, statSync } from 'node:fs';
import { codeOf, CulvertError, messageOf } from '../errors.ts';
import { asOwner } from './identity.ts';
import { checkedAuthority, MAX_AUTHORITY_BYTES } from '../profile/authority.ts';
import { quote } from '../profile/describe.ts';

function readSmallFile(path: string): Buffer {
  const status = statSync(path);
  if (!status.isFile()) throw new Error('it is not a plain file');
  if (status.size > MAX_AUTHORITY_BYTES) throw new Error(`it is larger than ${MAX_AUTHORITY_BYTES / 1024} KiB`);
  return readFileSync(path);
}

/** The certificates in the file that `--ca` or `--proxy-ca` names, as PEM. */
export function readAuthorityFile(path: string): string {
  let content: Buffer;
  try {
    content = asOwner(() => readSmallFile(path));
  } catch (error) {
    const reason = codeOf(error) === 'ENOENT' ? 'there is no such file' : messageOf(error);
    throw new CulvertError('USAGE', `Cannot read the CA ${quote(path)}: ${reason}; name the authority's certificate.`);
  }
  return checkedAuthority(content);
}
