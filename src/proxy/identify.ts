// Finds out what listens at a proxy's address. No login is sent, and no host named that exists.

import { setTimeout as delay } from 'node:timers/promises';
import { codeOf, messageOf } from '../errors.ts';
import { PROTOCOL_NAMES } from '../profile/describe.ts';
import type { Proxy, ProxyProtocol } from '../profile/model.ts';
import type { DialerOptions } from './dial.ts';
import { printable } from './handshake.ts';
import { hear, type Heard } from './hear.ts';
import { askAsHttp, isSignedByProxy, judgeHttp, statusOf } from './identify-http.ts';
import { CHECK_PORT, confirmed, settingFor, type Identity } from './identity.ts';
import { PROBES } from './probes.ts';

const BAD_REQUEST = 400;
/** After this long a silence, the other questions are put without waiting for the first. */
const PATIENCE_MS = 2000;
/** Tor's SOCKS port hangs up on OPTIONS, but answers CONNECT and HEAD with a page, as a web server would. */
const TORS_ANSWER = /^HTTP\S+ 501 Tor is not an HTTP Proxy/;
const BANNERS: readonly (readonly [RegExp, string])[] = [
  [/^SSH-\d/, 'an SSH server'],
  [/^220[ -].*FTP/i, 'an FTP server'],
  [/^(220[ -].*SMTP|\+OK\b|\* (OK|PREAUTH)\b)/i, 'a mail server'],
  [/^220[ -]/, 'a mail or FTP server'],
];
const USE_SSH = 'To go through it, run "ssh -D 1080" to that host, and use socks5://127.0.0.1:1080.';

const firstLineOf = ({ text }: Heard): string => printable(text.trimStart().split(/[\r\n]/, 1)[0]!);
const hasHungUp = ({ reached, expired, text }: Heard): boolean => reached && !expired && !text;
const withProtocol = (proxy: Proxy, protocol: ProxyProtocol): Proxy => ({ ...proxy, protocol });

function otherProxy(protocol: ProxyProtocol, isSure: boolean): Identity {
  const seen = `speaks ${protocol === 'http' ? 'HTTP, as a proxy' : PROTOCOL_NAMES[protocol]}.`;
  return { verdict: isSure ? 'wrong' : 'doubtful', seen, remedy: `Set ${settingFor(protocol)}.`, speaks: protocol };
}

function byBanner(all: readonly Heard[]): Identity | null {
  for (const heard of all) {
    const kind = BANNERS.find(([pattern]) => pattern.test(heard.text))?.[1];
    if (!kind) continue;
    const remedy = heard.text.startsWith('SSH') ? `${CHECK_PORT} ${USE_SSH}` : CHECK_PORT;
    return { verdict: 'wrong', seen: `is ${kind}, not a proxy: it said "${firstLineOf(heard)}".`, remedy };
  }
  return null;
}

/** `inside` is the answer to a question put inside TLS. Behind a certificate that is not trusted, nothing is asked. */
function byTls(inside: Heard, isSure: boolean): Identity | null {
  const isUntrusted = /is not trusted|has a certificate for/.test(messageOf(inside.error));
  if (!inside.text && !(codeOf(inside.error) === 'PROXY_TLS_FAILED' && isUntrusted)) return null;
  if (isSignedByProxy(inside)) return otherProxy('https', isSure);
  const remedy = `If it is a proxy, set ${settingFor('https')}. If it is a web site, check the port.`;
  return byBanner([inside]) ?? { verdict: isSure ? 'wrong' : 'doubtful', seen: 'speaks TLS.', remedy };
}

function unknown(all: readonly Heard[]): Identity {
  const doubt = (seen: string, remedy: string): Identity => ({ verdict: 'doubtful', seen, remedy });
  const said = all.find(({ text }) => text);
  if (said) return doubt(`answered in an unknown protocol: "${firstLineOf(said)}".`, CHECK_PORT);
  if (all.some(({ error }) => codeOf(error) === 'LIMIT_REACHED')) {
    return doubt('could not be asked what it is, for want of open files.', '');
  }
  if (!all.some(({ reached }) => reached)) return doubt('took no further connection.', CHECK_PORT);
  return all.some(hasHungUp)
    ? doubt('hangs up without a word.', `${CHECK_PORT} A proxy may do so to an address that it does not admit.`)
    : doubt('takes connections, but says nothing.', `${CHECK_PORT} If they are right, it may be stuck or too busy.`);
}

/** For a server that speaks HTTP, where something else is set. */
async function identifyOtherHttp(network: DialerOptions, plain: Proxy, sign: Heard): Promise<Identity> {
  const found = isSignedByProxy(sign) ? confirmed('an HTTP') : await askAndJudge(network, plain);
  if (found.verdict === 'confirmed') return otherProxy('http', true);
  return { ...found, verdict: 'wrong', remedy: found.remedy || `If it is one, set ${settingFor('http')}.` };
}

async function askAndJudge(network: DialerOptions, proxy: Proxy): Promise<Identity> {
  const answers = await askAsHttp(network, proxy);
  const found = judgeHttp(proxy, answers);
  // This is how nginx and Go answer plain text on a port for TLS.
  const mayWantTls = proxy.protocol !== 'https' && answers.every((heard) => statusOf(heard) === BAD_REQUEST);
  return (mayWantTls && byTls(await hear(network, withProtocol(proxy, 'https'), PROBES.options), false)) || found;
}

function askSocks4AndTls(network: DialerOptions, proxy: Proxy): Promise<[socks4: Heard, inside: Heard]> {
  const [plain, secure] = [withProtocol(proxy, 'http'), withProtocol(proxy, 'https')];
  return Promise.all([hear(network, plain, PROBES.socks4), hear(network, secure, PROBES.options)]);
}

/** The answers that a caller has already had. */
interface Known {
  readonly greeting?: Heard;
  readonly options?: Heard;
  readonly rest?: [socks4: Heard, inside: Heard];
}

/** For a server that gave no answer in the protocol that is set. `isSure` if a proxy of that one would have. */
async function identifyOther(
  network: DialerOptions,
  proxy: Proxy,
  earlier: Heard[],
  isSure: boolean,
  known: Known = {},
): Promise<Identity> {
  const plain = withProtocol(proxy, 'http');
  const [greeting, options] = await Promise.all([
    known.greeting ?? hear(network, plain, PROBES.greeting),
    known.options ?? hear(network, plain, PROBES.options),
  ]);
  const all = [...earlier, greeting, options];
  const banner = byBanner(all);
  if (banner) return banner;
  if (greeting.tongue === 'socks5') {
    return proxy.protocol === 'socks5' ? confirmed('a SOCKS5') : otherProxy('socks5', isSure);
  }
  const http = [options, greeting].find(({ tongue }) => tongue === 'http');
  if (http && ['http', 'http-plain'].includes(proxy.protocol)) {
    return isSignedByProxy(http) ? confirmed('an HTTP') : judgeHttp(proxy, await askAsHttp(network, proxy));
  }
  if (http) return identifyOtherHttp(network, plain, http);
  const [socks4, inside] = known.rest ?? (await askSocks4AndTls(network, proxy));
  if ([greeting, socks4].some(({ tongue }) => tongue === 'socks4')) {
    return proxy.protocol.startsWith('socks4') ? confirmed('a SOCKS4') : otherProxy('socks4', isSure);
  }
  return (proxy.protocol !== 'https' && byTls(inside, true)) || unknown([...all, socks4]);
}

async function identifySocks4(network: DialerOptions, proxy: Proxy): Promise<Identity> {
  const request = await hear(network, proxy, PROBES.socks4);
  if (request.tongue === 'socks4') return confirmed('a SOCKS4');
  const found = await identifyOther(network, proxy, [request], request.text !== '');
  if (found.verdict !== 'doubtful' || found.speaks !== 'socks5') return found;
  // OpenSSH serves SOCKS4, but refuses a request by hanging up.
  const seen = 'speaks SOCKS5, and left a SOCKS4 request unanswered, as "ssh -D" does though it speaks both.';
  return { verdict: 'plausible', seen, remedy: `To be safe, set ${settingFor('socks5')}.` };
}

async function identifyHttp(network: DialerOptions, proxy: Proxy): Promise<Identity> {
  const asking = hear(network, proxy, PROBES.options);
  const isSilent = await Promise.race([asking.then(() => false), delay(PATIENCE_MS, true, { ref: false })]);
  const [early, greeting, rest] =
    isSilent && proxy.protocol !== 'https'
      ? await Promise.all([
          askAsHttp(network, proxy),
          hear(network, proxy, PROBES.greeting),
          askSocks4AndTls(network, proxy),
        ])
      : [];
  const options = await asking;
  if (isSignedByProxy(options)) return confirmed('an HTTP');
  if (options.tongue === 'http') return askAndJudge(network, proxy);
  const banner = byBanner([options]);
  if (banner) return banner;
  // A proxy may take nothing but CONNECT.
  const answers = early ?? (await askAsHttp(network, proxy));
  if (answers.some(({ text }) => TORS_ANSWER.test(text))) return otherProxy('socks5', true);
  if (answers.some(({ tongue }) => tongue === 'http')) return judgeHttp(proxy, answers);
  if (proxy.protocol === 'https') return unknown([options, ...answers]);
  // One that also speaks SOCKS may still be looking the host up.
  const isSure = answers.every(({ reached, expired }) => reached && !expired);
  return identifyOther(network, proxy, [options, ...answers], isSure, early && { greeting, options, rest });
}

/** For a proxy that has been reached, and that has passed its TLS handshake if it has one. Never rejects. */
export function identify(network: DialerOptions, proxy: Proxy): Promise<Identity> {
  return (proxy.protocol.startsWith('socks4') ? identifySocks4 : identifyHttp)(network, proxy);
}

/** For one that has failed a SOCKS5 greeting or a TLS handshake, which no working proxy does. Never rejects. */
export function identifyStranger(network: DialerOptions, proxy: Proxy): Promise<Identity> {
  return identifyOther(network, proxy, [], true);
}

/** Null unless it is, or looks like, a web server. Never rejects. */
export async function findWebServer(network: DialerOptions, proxy: Proxy): Promise<Identity | null> {
  const options = await hear(network, proxy, PROBES.options);
  if (options.tongue !== 'http' || isSignedByProxy(options)) return null;
  const found = judgeHttp(proxy, await askAsHttp(network, proxy));
  return found.isWebServer ? found : null;
}
