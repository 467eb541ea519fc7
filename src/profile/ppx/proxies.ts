import { isDeepStrictEqual } from 'node:util';
import { canonicalHost } from '../host.ts';
import { AUTH_SCHEMES, type AuthScheme, type Login, type Proxy, type ProxyProtocol } from '../model.ts';
import { XmlElement } from './element.ts';
import { PpxError } from './error.ts';
import { readBoolean, readNumber, readText, readWord, requireChild, within, wordFor, writeText } from './values.ts';
import type { Words } from './values.ts';

/**
 * A TLS proxy or a PAC file has a type that only Culvert's own settings explain. Were it `HTTPS`, a program that ignored or dropped
 * those settings would send its login in the clear.
 */
const TYPES: Words<ProxyProtocol | 'own'> = {
  SOCKS5: 'socks5',
  SOCKS4: 'socks4',
  HTTPS: 'http',
  HTTP: 'http-plain',
  CULVERT: 'own',
};
const OWN_PROTOCOLS: Words<ProxyProtocol> = { https: 'https', pac: 'pac' };
const AUTH: Words<AuthScheme | 'auto'> = Object.fromEntries(
  ['auto' as const, ...AUTH_SCHEMES].map((word) => [word, word]),
);

/** Bits of a proxy's Options, inferred from real files. The others are kept. */
const APPEAR_AS_BROWSER = 2n;
const SOCKS4A = 4n;
const SEND_NAME = 256n;
const USUAL_BITS = 48n;

/** What a proxy's element does not say for itself. */
export interface ProxyContext {
  /** The `Proxy` children of Culvert's own settings, by id. */
  readonly own: Map<number, XmlElement>;
  /** Whether `Password` elements are under Proxifier's cipher. */
  readonly encrypted: boolean;
}

export function isUnderProxifierCipher(options: XmlElement | undefined): boolean {
  return (options?.child('Encryption')?.attribute('mode') ?? 'disabled').trim().toLowerCase() !== 'disabled';
}

export function readProxyContext(options: XmlElement, own: XmlElement): ProxyContext {
  return {
    own: new Map(own.children('Proxy').map((element) => [readNumber(element, 'id'), element])),
    encrypted: isUnderProxifierCipher(options),
  };
}

function readBits(element: XmlElement): bigint {
  const options = element.child('Options');
  return options?.text.trim() ? BigInt(readNumber(options)) : USUAL_BITS;
}

function readProtocol(element: XmlElement, own: XmlElement | undefined): ProxyProtocol {
  const type = readWord(TYPES, element, 'type');
  if (type === 'socks4' && readBits(element) & SOCKS4A) return 'socks4a';
  if (type !== 'own') return type;
  if (!own) throw new PpxError("its protocol is missing from Culvert's settings; add the proxy again", element.line);
  return readWord(OWN_PROTOCOLS, own, 'protocol');
}

function readLogin(element: XmlElement, own: XmlElement | undefined, encrypted: boolean): Login | undefined {
  const authentication = element.child('Authentication');
  if (!authentication || !readBoolean(authentication, 'enabled', true)) return undefined;
  const username = readText(authentication, 'Username').trim();
  const stored = readText(authentication, 'Password');
  const sealed = readText(own, 'SealedPassword').trim();
  // A clear password beside a sealed one was typed later, in an editor or in Proxifier.
  if (sealed && (encrypted || stored === '')) return { username, password: null, sealed };
  const password = own?.child('Password')?.text ?? (encrypted && stored !== '' ? null : stored);
  return username || password ? { username, password } : undefined;
}

export function readProxy(element: XmlElement, context: ProxyContext): Proxy {
  const id = readNumber(element, 'id');
  return within(
    () => `proxy ${id}`,
    () => {
      const own = context.own.get(id);
      const protocol = readProtocol(element, own);
      const address = requireChild(element, 'Address').text.trim();
      const label = readText(element, 'Label').trim();
      const userAgent = readText(element, 'UserAgent').trim();
      // An editor may indent the lines, which PEM does not allow.
      const ca = readText(own, 'CertificateAuthority')
        .trim()
        .replace(/\s*\n\s*/g, '\n');
      const login = readLogin(element, own, context.encrypted);
      const auth = own ? readWord(AUTH, own, 'auth', 'auto') : 'auto';
      return {
        id,
        protocol,
        host: canonicalHost(address) ?? address,
        port: readNumber(requireChild(element, 'Port')),
        ...(protocol === 'pac' && { script: requireChild(own!, 'Script').text.trim() }),
        ...(label && { label }),
        ...(auth !== 'auto' && { auth }),
        // A password left over from another type of proxy means nothing to SOCKS4.
        ...(login && { login: protocol.startsWith('socks4') ? { username: login.username, password: '' } : login }),
        ...((readBits(element) & APPEAR_AS_BROWSER) !== 0n && { appearAsBrowser: true }),
        ...((readBits(element) & SEND_NAME) !== 0n && { sendsName: true }),
        ...(own && !readBoolean(own, 'spares', true) && { spares: false as const }),
        ...(userAgent && { userAgent }),
        ...(ca && { ca }),
      };
    },
  );
}

function writeBits(element: XmlElement, proxy: Proxy): void {
  let bits = readBits(element) & ~APPEAR_AS_BROWSER & ~SEND_NAME;
  if (proxy.sendsName) bits |= SEND_NAME;
  if (proxy.appearAsBrowser) bits |= APPEAR_AS_BROWSER;
  if (proxy.protocol === 'socks4a') bits |= SOCKS4A;
  if (proxy.protocol === 'socks4') bits &= ~SOCKS4A;
  writeText(element, 'Options', String(bits));
}

function writeProtocol(element: XmlElement, own: XmlElement, protocol: ProxyProtocol): void {
  const type = protocol in OWN_PROTOCOLS ? 'own' : protocol === 'socks4a' ? 'socks4' : protocol;
  element.setAttribute('type', wordFor(TYPES, type));
  own.setAttribute('protocol', type === 'own' ? protocol : undefined);
}

function writeLogin(element: XmlElement, own: XmlElement, login: Login | undefined, encrypted: boolean): void {
  if (!login) {
    element.replaceChildren('Authentication', []);
    writeText(own, 'SealedPassword', undefined);
    return writeText(own, 'Password', undefined);
  }
  const authentication = element.ensureChild('Authentication');
  authentication.setAttribute('enabled', 'true');
  writeText(authentication, 'Username', login.username);
  if (login.password === null && login.sealed === undefined) return;
  writeText(own, 'SealedPassword', login.password === null ? login.sealed : undefined);
  // Culvert cannot write Proxifier's cipher, so beside it a password goes into Culvert's own settings.
  writeText(encrypted ? own : authentication, 'Password', login.password ?? (encrypted ? undefined : ''));
  if (!encrypted) writeText(own, 'Password', undefined);
}

/** A disabled login, or one left from before a change to SOCKS4, is not in the model, and so would stay unsealed. */
export function eraseUnusedPassword(element: XmlElement, context: ProxyContext): void {
  const password = element.child('Authentication')?.child('Password');
  if (password && !context.encrypted && !readProxy(element, context).login?.password) password.text = '';
}

/** Changes `existing`, or makes an element, touching only what differs. Updates `context.own` to suit. */
export function writeProxy(existing: XmlElement | undefined, proxy: Proxy, context: ProxyContext): XmlElement {
  const old = existing && readProxy(existing, context);
  const element = existing ?? new XmlElement('Proxy');
  const own = context.own.get(proxy.id) ?? new XmlElement('Proxy');
  own.setAttribute('id', String(proxy.id));
  if (!old) element.setAttribute('id', String(proxy.id));
  if (proxy.protocol !== old?.protocol) writeProtocol(element, own, proxy.protocol);
  if (proxy.host !== old?.host) writeText(element, 'Address', proxy.host);
  if (proxy.port !== old?.port) writeText(element, 'Port', String(proxy.port));
  if ((['protocol', 'appearAsBrowser', 'sendsName'] as const).some((key) => proxy[key] !== old?.[key]))
    writeBits(element, proxy);
  if (proxy.label !== old?.label) writeText(element, 'Label', proxy.label);
  if (proxy.userAgent !== old?.userAgent) writeText(element, 'UserAgent', proxy.userAgent);
  if (proxy.script !== old?.script) writeText(own, 'Script', proxy.script);
  if (proxy.auth !== old?.auth) own.setAttribute('auth', proxy.auth);
  if (proxy.spares !== old?.spares) own.setAttribute('spares', proxy.spares?.toString());
  if (proxy.ca !== old?.ca) writeText(own, 'CertificateAuthority', proxy.ca);
  if (!isDeepStrictEqual(proxy.login, old?.login)) writeLogin(element, own, proxy.login, context.encrypted);
  if (own.nodes.length > 0 || own.attributes.size > 1) context.own.set(proxy.id, own);
  else context.own.delete(proxy.id);
  return element;
}
