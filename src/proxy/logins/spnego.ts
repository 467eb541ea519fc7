const SPNEGO_OID = Buffer.from('06062b0601050502', 'hex');
const KERBEROS_OID = Buffer.from('06092a864886f712010202', 'hex');
const TAG = { octets: 0x04, sequence: 0x30, gssToken: 0x60, negTokenInit: 0xa0, mechTypes: 0xa0, mechToken: 0xa2 };

/** DER, for up to 64 KiB. */
function element(tag: number, ...parts: Uint8Array[]): Buffer {
  const content = Buffer.concat(parts);
  const { length } = content;
  const size = length < 0x80 ? [length] : length < 0x100 ? [0x81, length] : [0x82, length >> 8, length & 0xff];
  return Buffer.concat([Buffer.of(tag, ...size), content]);
}

/**
 * RFC 4178, section 4.2.1, with Kerberos as the only mechanism. GSSAPI's own SPNEGO would hide why Kerberos has failed,
 * and might try a password of its own by NTLM, past the care for the account.
 */
export function offerKerberos(token: Uint8Array): Buffer {
  const mechanisms = element(TAG.mechTypes, element(TAG.sequence, KERBEROS_OID));
  const offer = element(TAG.sequence, mechanisms, element(TAG.mechToken, element(TAG.octets, token)));
  return element(TAG.gssToken, SPNEGO_OID, element(TAG.negTokenInit, offer));
}
