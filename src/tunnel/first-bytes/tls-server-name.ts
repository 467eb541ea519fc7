// Finds the server name in a TLS ClientHello (RFC 8446 §4.1.2 and §5.1, RFC 6066 §3).

export const TLS_HANDSHAKE = 22;
const RECORD_HEADER_BYTES = 5;
const CLIENT_HELLO = 1;
const SERVER_NAME_EXTENSION = 0;
const HOST_NAME = 0;
/** The message's type and length, the version, and the random bytes. */
const HELLO_FIXED_BYTES = 4 + 2 + 32;

/** The name, null if there is none, or undefined if more bytes are needed to tell. */
export function tlsServerName(bytes: Buffer): string | null | undefined {
  // A hello may be split over several records.
  const parts: Buffer[] = [];
  let at = 0;
  while (at + RECORD_HEADER_BYTES <= bytes.length && bytes[at] === TLS_HANDSHAKE) {
    const end = at + RECORD_HEADER_BYTES + bytes.readUInt16BE(at + 3);
    parts.push(bytes.subarray(at + RECORD_HEADER_BYTES, end));
    at = end;
  }
  const name = nameInHandshake(Buffer.concat(parts));
  return name === undefined && at < bytes.length && bytes[at] !== TLS_HANDSHAKE ? null : name;
}

/** The same for handshake messages without their records, as QUIC carries them. */
export function nameInHandshake(messages: Buffer): string | null | undefined {
  if (messages.length > 0 && messages[0] !== CLIENT_HELLO) return null;
  const length = messages.length < 4 ? Infinity : 4 + messages.readUIntBE(1, 3);
  return length <= messages.length ? nameInHello(messages.subarray(0, length)) : undefined;
}

/** Splits off a field that starts with its length in `size` bytes. What is cut short counts as empty. */
function splitField(bytes: Buffer, size: number): [field: Buffer, rest: Buffer] {
  const end = bytes.length < size ? Infinity : size + bytes.readUIntBE(0, size);
  return [bytes.subarray(size, end > bytes.length ? size : end), bytes.subarray(end)];
}

function nameInHello(hello: Buffer): string | null {
  const [, afterSessionId] = splitField(hello.subarray(HELLO_FIXED_BYTES), 1);
  const [, afterCiphers] = splitField(afterSessionId, 2);
  const [, afterCompression] = splitField(afterCiphers, 1);
  let [extensions] = splitField(afterCompression, 2);
  while (extensions.length >= 4) {
    const [body, rest] = splitField(extensions.subarray(2), 2);
    if (extensions.readUInt16BE() === SERVER_NAME_EXTENSION) {
      const [list] = splitField(body, 2);
      return list[0] === HOST_NAME ? splitField(list.subarray(1), 2)[0].toString('latin1') : null;
    }
    extensions = rest;
  }
  return null;
}
