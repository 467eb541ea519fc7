import { X509Certificate } from 'node:crypto';
import { isIP } from 'node:net';
import { connect, type PeerCertificate } from 'node:tls';
import { codeOf, CulvertError, messageOf } from '../../errors.ts';
import type { Proxy } from '../../profile/model.ts';
import type { ByteChannel, ChosenBundle } from '../dial.ts';
import { printable } from '../handshake.ts';
import { TlsChannel } from './channel.ts';
import { trustFor } from './trust.ts';

const NOT_TLS = /WRONG_VERSION_NUMBER|PACKET_LENGTH_TOO_LONG|UNKNOWN_PROTOCOL/;
const UNKNOWN_AUTHORITY = /SELF_SIGNED|UNABLE_TO_(GET_ISSUER|VERIFY)|CERT_UNTRUSTED|CERT_SIGNATURE_FAILURE/;
const OUT_OF_DATE = /CERT_HAS_EXPIRED|CERT_NOT_YET_VALID/;

/** Begins TLS with `proxy` over `inner`, which the new channel owns. `secured` settles once the proxy is verified. */
export function startTls(
  inner: ByteChannel,
  early: Uint8Array,
  proxy: Proxy,
  chosenBundle?: ChosenBundle,
): { channel: ByteChannel; secured: Promise<void> } {
  const secureContext = trustFor(proxy, chosenBundle);
  const host = proxy.host.replace(/\.$/, '');
  const channel = new TlsChannel(inner, early, (socket) =>
    connect({
      socket,
      secureContext,
      // RFC 6066, section 3: an address is not a server name.
      ...(isIP(host) === 0 && { servername: host }),
      // Said outright, so that NODE_TLS_REJECT_UNAUTHORIZED cannot turn it off.
      rejectUnauthorized: true,
      checkServerIdentity: (_name, certificate) => checkIdentity(host, certificate),
    }),
  );
  return { channel, secured: channel.secured.catch((error: unknown) => Promise.reject(explain(error))) };
}

function checkIdentity(host: string, { raw }: PeerCertificate): CulvertError | undefined {
  const certificate = new X509Certificate(raw);
  if (isIP(host) === 0 ? certificate.checkHost(host, { partialWildcards: false }) : certificate.checkIP(host)) return;
  const names = printable(certificate.subjectAltName ?? certificate.subject ?? 'no name');
  const remedy = 'Give the proxy by a name that its certificate has.';
  return new CulvertError('PROXY_TLS_FAILED', `has a certificate for ${names}, not for ${host}. ${remedy}`);
}

function explain(error: unknown): CulvertError {
  if (error instanceof CulvertError) return error;
  const code = codeOf(error) ?? '';
  // OpenSSL's own messages begin with its internals.
  const reason = printable((error as { reason?: string }).reason ?? messageOf(error));
  const failure = (text: string): CulvertError => new CulvertError('PROXY_TLS_FAILED', text);
  if (NOT_TLS.test(code)) return failure('does not speak TLS. Check its port, or use http:// for CONNECT without TLS.');
  if (OUT_OF_DATE.test(code)) return failure(`is not trusted: ${reason}. Renew it, or check this computer's clock.`);
  if (UNKNOWN_AUTHORITY.test(code)) {
    return failure(
      `is not trusted: ${reason}. Give its authority's certificate with "culvert proxy edit PROXY --ca FILE" or --proxy-ca.`,
    );
  }
  return failure(`failed the TLS handshake: ${reason}. Check its protocol and port.`);
}
