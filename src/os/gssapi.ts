// The system's GSSAPI (RFC 2744), as far as a Kerberos client needs it. Its calls block.

import koffi from 'koffi';

const IS_MAC = process.platform === 'darwin';
/** On Linux, MIT's and then Heimdal's. */
const LIBRARIES = IS_MAC ? ['/System/Library/Frameworks/GSS.framework/GSS'] : ['libgssapi_krb5.so.2', 'libgssapi.so.3'];
const KERBEROS_MECHANISM = Buffer.from('2a864886f712010202', 'hex');
const HOST_BASED_SERVICE = Buffer.from('2a864886f71201020104', 'hex');
const ERROR_BITS = 0xffff_0000;
const CREDENTIALS_EXPIRED = 11 << 16;
const STATUS_KIND = { general: 1, mechanism: 2 };
const INITIATE = 1;
/** No delegation: the proxy must not be able to act as the user. */
const NO_FLAGS = 0;

/** Codes of krb5.h. */
export const KRB5 = {
  unknownService: -1765328377,
  expired: -1765328352,
  kdcUnreachable: -1765328228,
  kdcUnknown: -1765328230,
};

/** Apple's header packs its structures on Intel. */
const struct = IS_MAC && process.arch === 'x64' ? koffi.pack : koffi.struct;
struct('gss_oid', { length: 'uint32_t', elements: 'void *' });
struct('gss_oid_set', { count: 'size_t', elements: 'gss_oid *' });
struct('gss_buffer', { length: 'size_t', value: 'void *' });

interface GssBuffer {
  length: number;
  value: unknown;
}
type Call = (minor: Uint32Array, ...args: unknown[]) => number;
type Handle = [unknown];

/** `kerberosCode` is the minor status: with MIT's library and Heimdal's, a code of krb5.h. */
export class GssError extends Error {
  readonly kerberosCode: number;

  constructor(message: string, kerberosCode: number) {
    super(message);
    this.kerberosCode = kerberosCode;
  }
}

export interface Gssapi {
  /** Whose tickets the cache holds. Throws GssError if it holds none that are valid. Nothing is sent. */
  principal(): string;
  /** Kerberos's first token for `service@host`. It may ask the KDC. Throws GssError. */
  firstToken(name: string): Uint8Array;
}

const oid = (elements: Buffer): object => ({ length: elements.length, elements });
const emptyBuffer = (): GssBuffer => ({ length: 0, value: null });

function loadLibrary(): ReturnType<typeof koffi.load> | null {
  for (const name of LIBRARIES) {
    try {
      return koffi.load(name);
    } catch {
      // The next may be there.
    }
  }
  return null;
}

/** Null if the system has none. */
export function loadGssapi(): Gssapi | null {
  const library = loadLibrary();
  if (!library) return null;
  const bind = (name: string, parameters: string): Call =>
    library.func(`uint32_t gss_${name}(void *, ${parameters})`) as Call;
  const importName = bind('import_name', 'gss_buffer *, gss_oid *, _Out_ void **');
  const displayName = bind('display_name', 'void *, _Out_ gss_buffer *, void *');
  const releaseName = bind('release_name', '_Inout_ void **');
  const releaseBuffer = bind('release_buffer', 'gss_buffer *');
  const acquire = bind('acquire_cred', 'void *, uint32_t, gss_oid_set *, int, _Out_ void **, void *, void *');
  const inquire = bind('inquire_cred', 'void *, _Out_ void **, void *, void *, void *');
  const releaseCredential = bind('release_cred', '_Inout_ void **');
  const displayStatus = bind('display_status', 'uint32_t, int, gss_oid *, void *, _Out_ gss_buffer *');
  const deleteContext = bind('delete_sec_context', '_Inout_ void **, void *');
  const initContext = bind(
    'init_sec_context',
    'void *, _Inout_ void **, void *, gss_oid *, uint32_t, uint32_t, void *, void *, void *, _Out_ gss_buffer *, void *, void *',
  );
  const ignored = new Uint32Array(1);
  const kerberos = oid(KERBEROS_MECHANISM);

  function take(buffer: GssBuffer): Buffer {
    const length = Number(buffer.length);
    const bytes = Buffer.from(length > 0 ? (koffi.decode(buffer.value, 'uint8_t', length) as Uint8Array) : []);
    releaseBuffer(ignored, buffer);
    return bytes;
  }

  function call(action: Call, ...args: unknown[]): void {
    const minor = new Uint32Array(1);
    const major = action(minor, ...args);
    if ((major & ERROR_BITS) === 0) return;
    const code = minor[0]!;
    const isExpired = (major & ERROR_BITS) === CREDENTIALS_EXPIRED;
    const isGeneral = code === 0 || isExpired;
    const text = emptyBuffer();
    const kind = isGeneral ? STATUS_KIND.general : STATUS_KIND.mechanism;
    displayStatus(ignored, isGeneral ? major : code, kind, kerberos, new Uint32Array(1), text);
    throw new GssError(
      take(text).toString().replaceAll('\0', '') || `status ${major}`,
      isExpired ? KRB5.expired : code | 0,
    );
  }

  return {
    principal() {
      const [credential, name, text]: [Handle, Handle, GssBuffer] = [[null], [null], emptyBuffer()];
      try {
        call(acquire, null, 0, { count: 1, elements: kerberos }, INITIATE, credential, null, null);
        call(inquire, credential[0], name, new Uint32Array(1), null, null);
        call(displayName, name[0], text, null);
        return take(text).toString();
      } finally {
        if (name[0]) releaseName(ignored, name);
        if (credential[0]) releaseCredential(ignored, credential);
      }
    },
    firstToken(service) {
      const [name, context, token]: [Handle, Handle, GssBuffer] = [[null], [null], emptyBuffer()];
      const value = Buffer.from(service);
      try {
        call(importName, { length: value.length, value }, oid(HOST_BASED_SERVICE), name);
        call(initContext, null, context, name[0], kerberos, NO_FLAGS, 0, null, null, null, token, null, null);
        return Uint8Array.from(take(token));
      } finally {
        if (context[0]) deleteContext(ignored, context, null);
        if (name[0]) releaseName(ignored, name);
      }
    },
  };
}
