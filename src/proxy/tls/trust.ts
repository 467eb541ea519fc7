import { readFileSync } from 'node:fs';
import { createSecureContext, type SecureContext, type SecureContextOptions } from 'node:tls';
import { CulvertError, messageOf } from '../../errors.ts';
import { asOwner } from '../../owner/identity.ts';
import type { Proxy } from '../../profile/model.ts';

/** Where Debian and Arch, Fedora, SUSE, and Alpine and macOS keep the authorities that curl trusts. */
const SYSTEM_BUNDLES = [
  '/etc/ssl/certs/ca-certificates.crt',
  '/etc/pki/tls/certs/ca-bundle.crt',
  '/etc/ssl/ca-bundle.pem',
  '/etc/ssl/cert.pem',
];

const privateContexts = new WeakMap<Proxy, SecureContext>();
let systemContext: SecureContext | undefined;

/** Undefined where there is none, which leaves Node's own list. */
function readSystemBundle(): string | undefined {
  const chosen = process.env.CURL_CA_BUNDLE || process.env.SSL_CERT_FILE;
  for (const path of chosen ? [chosen] : SYSTEM_BUNDLES) {
    try {
      // An empty text would select Node's list.
      return asOwner(() => readFileSync(path, 'utf8')) || '\n';
    } catch (error) {
      if (!chosen) continue;
      const remedy = 'Correct CURL_CA_BUNDLE or SSL_CERT_FILE.';
      throw new CulvertError('PROXY_TLS_FAILED', `cannot be verified: ${messageOf(error)}. ${remedy}`);
    }
  }
  return undefined;
}

function contextTrusting(ca: string | undefined): SecureContext {
  // As in curl, a trusted certificate need not be a root.
  return createSecureContext({ ca, minVersion: 'TLSv1.2', allowPartialTrustChain: true } as SecureContextOptions);
}

/** A proxy's own authority takes the place of the system's, as with curl's --proxy-cacert. */
export function trustFor(proxy: Proxy): SecureContext {
  if (!proxy.ca) return (systemContext ??= contextTrusting(readSystemBundle()));
  if (!privateContexts.has(proxy)) privateContexts.set(proxy, contextTrusting(proxy.ca));
  return privateContexts.get(proxy)!;
}
