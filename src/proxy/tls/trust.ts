import { readFileSync } from 'node:fs';
import { createSecureContext, type SecureContext, type SecureContextOptions } from 'node:tls';
import { CulvertError } from '../../errors.ts';
import type { Proxy } from '../../profile/model.ts';
import type { ChosenBundle } from '../dial.ts';

/** Where Debian and Arch, Fedora, SUSE, and Alpine and macOS keep the authorities that curl trusts. */
const SYSTEM_BUNDLES = [
  '/etc/ssl/certs/ca-certificates.crt',
  '/etc/pki/tls/certs/ca-bundle.crt',
  '/etc/ssl/ca-bundle.pem',
  '/etc/ssl/cert.pem',
];

/** By where their certificates came from. */
const contexts = new WeakMap<object, SecureContext>();

/** Undefined where there is none, which leaves Node's own list. */
function readSystemBundle(): string | undefined {
  for (const path of SYSTEM_BUNDLES) {
    try {
      return readFileSync(path, 'utf8');
    } catch {
      // It is another distribution's place.
    }
  }
  return undefined;
}

function certificatesOf(chosen: ChosenBundle | undefined): string | undefined {
  if (chosen && 'problem' in chosen) {
    const remedy = 'Correct CURL_CA_BUNDLE or SSL_CERT_FILE.';
    throw new CulvertError('PROXY_TLS_FAILED', `cannot be verified: ${chosen.problem}. ${remedy}`);
  }
  const pem = chosen?.pem ?? readSystemBundle();
  // An empty text would select Node's list.
  return pem === '' ? '\n' : pem;
}

function contextTrusting(ca: string | undefined): SecureContext {
  // As in curl, a trusted certificate need not be a root.
  return createSecureContext({ ca, minVersion: 'TLSv1.2', allowPartialTrustChain: true } as SecureContextOptions);
}

/** A proxy's own authority takes the place of the system's, as with curl's --proxy-cacert. */
export function trustFor(proxy: Pick<Proxy, 'ca'>, chosen: ChosenBundle | undefined): SecureContext {
  const source = proxy.ca ? proxy : (chosen ?? SYSTEM_BUNDLES);
  if (!contexts.has(source)) contexts.set(source, contextTrusting(proxy.ca || certificatesOf(chosen)));
  return contexts.get(source)!;
}
