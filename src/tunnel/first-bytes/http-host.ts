// Finds the host in the head of an HTTP/1 request (RFC 9112 §3).

const METHOD_SO_FAR = /^[A-Z-]{0,24}(?: |$)/;
const REQUEST_LINE = /^[A-Z-]+ (\S+) HTTP\/1\.\d$/;
const ABSOLUTE_TARGET = /^https?:\/\/(?:[^/?#@]*@)?([^/?#]*)/i;

/** The host without its port, null if there is none, or undefined if more bytes are needed to tell. */
export function httpHost(bytes: Buffer): string | null | undefined {
  const text = bytes.toString('latin1');
  if (!METHOD_SO_FAR.test(text)) return null;
  const [requestLine, ...fields] = text.split(/\r?\n/).slice(0, -1);
  if (requestLine === undefined) return undefined;
  const target = REQUEST_LINE.exec(requestLine)?.[1];
  if (target === undefined) return null;

  // A target in absolute form overrides the Host field (§3.2.2).
  const authority = ABSOLUTE_TARGET.exec(target)?.[1];
  const field = fields.find((line) => line === '' || /^host:/i.test(line));
  if (authority === undefined && !field) return field === undefined ? undefined : null;
  return (authority ?? field!.slice('host:'.length)).trim().split(':')[0]!;
}
