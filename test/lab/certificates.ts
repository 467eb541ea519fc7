import { execFileSync } from 'node:child_process';
import { mkdtempSync } from 'node:fs';
import { join } from 'node:path';
import { toolEnvironment } from './packages.js';

/** The paths of two PEM files. */
export interface Certificate {
  cert: string;
  key: string;
}

const NEW_KEY = ['-newkey', 'ec', '-pkeyopt', 'ec_paramgen_curve:P-256', '-nodes'];

function openssl(args: string[], input?: Buffer): Buffer {
  return execFileSync('openssl', args, { input, stdio: 'pipe', env: { ...process.env, ...toolEnvironment() } });
}

function newPaths(parent: string): Certificate {
  const folder = mkdtempSync(join(parent, 'certificate-'));
  return { cert: join(folder, 'cert.pem'), key: join(folder, 'key.pem') };
}

/** A certificate authority, in a new folder inside `folder`. */
export function makeAuthority(folder: string, name = 'Test CA'): Certificate {
  const paths = newPaths(folder);
  openssl(['req', '-x509', ...NEW_KEY, '-subj', `/CN=${name}`, '-days', '2', '-keyout', paths.key, '-out', paths.cert]);
  return paths;
}

/** A server's certificate for names such as `DNS:proxy.test,IP:192.0.2.2`. With -1 days, it has expired. */
export function issueCertificate(folder: string, authority: Certificate, names: string, days = 2): Certificate {
  const paths = newPaths(folder);
  const subject = ['-subj', '/CN=Test proxy', '-addext', `subjectAltName=${names}`];
  const request = openssl(['req', '-new', ...NEW_KEY, ...subject, '-keyout', paths.key]);
  const signer = ['-CA', authority.cert, '-CAkey', authority.key];
  openssl(['x509', '-req', ...signer, '-copy_extensions', 'copy', '-days', String(days), '-out', paths.cert], request);
  return paths;
}
