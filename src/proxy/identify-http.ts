// Tells an HTTP proxy from a web server, by what it does with a host that cannot exist.

import { formatHostPort } from '../address.ts';
import type { Proxy } from '../profile/model.ts';
import type { DialerOptions } from './dial.ts';
import { printable } from './handshake.ts';
import { hear, type Heard } from './hear.ts';
import { CHECK_PORT, confirmed, settingFor, type Identity } from './identity.ts';
import { DECOY } from './logins/http-login.ts';

const AUTHORITY = formatHostPort(DECOY.host, DECOY.port);
const QUESTIONS = [
  `CONNECT ${AUTHORITY} HTTP/1.1\r\nHost: ${AUTHORITY}\r\n\r\n`,
  `HEAD http://${DECOY.host}/ HTTP/1.1\r\nHost: ${DECOY.host}\r\nConnection: close\r\n\r\n`,
  // With no Host, so that a proxy has nowhere to pass it on to.
  'HEAD / HTTP/1.0\r\n\r\n',
].map((text) => Buffer.from(text));

/** Via and Proxy-Status are left out, since sites behind a CDN send them too. */
const PROXYS_FIELD = /^(proxy-authenticate:|proxy-agent:|x-squid-error:|server: *(squid|tinyproxy|mitmproxy))/im;
const PAGES_FIELD = /^(content-type:|content-length: *[1-9]|transfer-encoding:)/im;
const BAD_REQUEST = 400;
const NOT_FOUND = 404;
const PROXY_LOGIN_REQUIRED = 407;
const NO_SUCH_METHOD = [405, 501];
const FAILED_TO_FETCH = [500, 502, 503, 504];

/** To CONNECT, to a request for a foreign page, and to one for the server's own. */
export type HttpAnswers = readonly [tunnel: Heard, foreign: Heard, own: Heard];

/** Zero for what is not HTTP. */
export const statusOf = ({ text }: Heard): number => Number(/^HTTP\/\S+ +(\d{3})/.exec(text)?.[1] ?? 0);
const headOf = ({ text }: Heard): string => text.split(/\n\r?\n/, 1)[0]!;
const isSuccess = (status: number): boolean => status >= 200 && status < 300;
const isPage = (status: number): boolean => (status >= 200 && status < BAD_REQUEST) || status === NOT_FOUND;

export function isSignedByProxy(heard: Heard): boolean {
  return heard.tongue === 'http' && (statusOf(heard) === PROXY_LOGIN_REQUIRED || PROXYS_FIELD.test(headOf(heard)));
}

export function askAsHttp(network: DialerOptions, proxy: Proxy): Promise<HttpAnswers> {
  const ask = (index: number): Promise<Heard> => hear(network, proxy, QUESTIONS[index]!);
  return Promise.all([ask(0), ask(1), ask(2)]);
}

function describe(heard: Heard, question: string): string {
  const status = /^HTTP\/\S+ +([^\r\n]*)/.exec(heard.text)?.[1];
  if (status) return `answered ${question} with "${printable(status)}"`;
  return heard.reached && !heard.expired && !heard.text ? `hung up on ${question}` : `did not answer ${question}`;
}

function serverOf(answers: HttpAnswers): string {
  const name = answers.map((heard) => /^server: *([^\r\n]+)/im.exec(headOf(heard))?.[1]).find(Boolean);
  return name ? ` ("${printable(name)}")` : '';
}

export function judgeHttp({ protocol, login }: Proxy, answers: HttpAnswers): Identity {
  const [tunnel, foreign, own] = answers.map(statusOf) as [number, number, number];
  const isPlain = protocol === 'http-plain';
  // A site whose back end is down gives the same error for its own page.
  const hasTried = (status: number): boolean => FAILED_TO_FETCH.includes(status) && status !== own;
  if (answers.some(isSignedByProxy) || hasTried(isPlain ? foreign : tunnel)) return confirmed('an HTTP');

  const ofTunnel = describe(answers[0], 'CONNECT');
  const ofForeign = describe(answers[1], 'a request for a site that does not exist');
  const lacksConnect = NO_SUCH_METHOD.includes(tunnel);
  if (hasTried(foreign) && isSuccess(tunnel)) return confirmed('an HTTP');
  if (hasTried(foreign) && lacksConnect && protocol !== 'https') {
    const seen = `seems to be a proxy for plain HTTP only: it ${ofTunnel}.`;
    return { verdict: 'doubtful', seen, remedy: `Set ${settingFor('http-plain')}.` };
  }
  if (hasTried(tunnel) && (isPage(foreign) || NO_SUCH_METHOD.includes(foreign))) {
    const seen = `seems to be a proxy for CONNECT only: it ${ofForeign}.`;
    return { verdict: 'doubtful', seen, remedy: `Set ${settingFor('http')}.` };
  }

  const servesPages = isPage(foreign) && isPage(own);
  const refusesAll = tunnel === BAD_REQUEST && foreign === BAD_REQUEST;
  if (!servesPages && !refusesAll && !(lacksConnect && (!isPlain || foreign === tunnel))) {
    const seen = `speaks HTTP${serverOf(answers)}, and may be a proxy: it ${isPlain ? ofForeign : ofTunnel}.`;
    return { verdict: 'plausible', seen, remedy: '' };
  }
  // Hanging up proves nothing: Node's web servers do so, and so does a small proxy that cannot find the host.
  const sendsPage = isSuccess(tunnel) && PAGES_FIELD.test(headOf(answers[0]));
  const isNoTunnel = servesPages
    ? lacksConnect || tunnel === BAD_REQUEST || sendsPage
    : lacksConnect && foreign === own;
  const servesAnySite = isPlain && isSuccess(foreign) && isSuccess(own);
  // Some proxies pose as a web server to all who do not send the login.
  const isSure = (isNoTunnel || servesAnySite) && !login;
  const what = isSure
    ? `is a web server${serverOf(answers)}, not a proxy`
    : `looks like a web server${serverOf(answers)}`;
  return {
    verdict: isSure ? 'wrong' : 'doubtful',
    seen: `${what}: it ${ofTunnel}, and ${ofForeign}.`,
    remedy: CHECK_PORT,
    isWebServer: true,
    grantsAnything: isPlain || isSuccess(tunnel),
  };
}
