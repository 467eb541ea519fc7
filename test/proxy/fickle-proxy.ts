// An HTTP proxy for the faults that squid cannot be made to show. It checks passwords by its own arithmetic.
import { createHash } from 'node:crypto';
import { once } from 'node:events';
import { createServer } from 'node:http';
import { LOOPBACK } from './loopback.ts';

const sha256 = (...parts) => createHash('sha256').update(parts.join(':')).digest('hex');
const NTLM_CHALLENGE = Buffer.from(`4e544c4d5353500002${'00'.repeat(11)}01020000${'ab'.repeat(8)}`, 'hex');

export async function startFickleProxy(settings = {}) {
  const proxy = {
    port: 0,
    schemes: ['Basic'],
    password: 'right',
    nonce: 'first',
    saysStale: true,
    /** The status for a request with no login. 0 hangs up. */
    toStrangers: () => 407,
    /** After a 407: `keep`, `announce` a close, or close `silently`. */
    closing: () => 'keep',
    page: 'x'.repeat(50_000),
    refuses: () => false,
    /** Whether a target needs no login, and so passes with a wrong one. */
    isOpen: () => false,
    stalls: () => false,
    /** Each request as `METHOD TARGET SCHEME`. */
    heard: [],
    wrong: 0,
    bodies: [],
    ...settings,
  };

  function challenge(isStale = false) {
    const digest = `Digest realm="r", qop="auth", algorithm=SHA-256, nonce="${proxy.nonce}"${isStale ? ', stale=true' : ''}`;
    return { status: 407, offers: proxy.schemes.map((scheme) => (scheme === 'Digest' ? digest : scheme)) };
  }

  function judge({ method, url, headers, socket }) {
    const [, scheme = '-', rest] = /^(\w+) (.*)/.exec(headers['proxy-authorization'] ?? '') ?? [];
    proxy.heard.push(`${method} ${url} ${scheme}`);
    if (proxy.isOpen(url)) return { status: 200 };
    if (scheme === '-') return proxy.toStrangers(url) === 407 ? challenge() : { status: proxy.toStrangers(url) };
    let isRight = atob(scheme === 'Basic' ? rest : '').endsWith(`:${proxy.password}`);
    if (scheme === 'NTLM') {
      if (Buffer.from(rest, 'base64')[8] === 3)
        return socket.wasChallenged ? { status: 200 } : (proxy.wrong++, challenge());
      socket.wasChallenged = true;
      return { status: 407, offers: [`NTLM ${NTLM_CHALLENGE.toString('base64')}`] };
    }
    if (scheme === 'Digest') {
      const got = Object.fromEntries(Array.from(rest.matchAll(/(\w+)="?([^",]*)/g), (match) => match.slice(1)));
      const key = sha256(got.username, 'r', proxy.digestPassword ?? proxy.password);
      isRight = got.response === sha256(key, got.nonce, got.nc, got.cnonce, 'auth', sha256(method, url));
      if (isRight && got.nonce !== proxy.nonce) return challenge(proxy.saysStale);
    }
    if (!isRight) proxy.wrong++;
    return isRight && !proxy.refuses(url) ? { status: 200 } : challenge();
  }

  const peers = new Set();
  const server = createServer().on('connection', (peer) => peers.add(peer));

  /** Answers on the bare socket, so that it alone decides when to close. */
  async function serve(request) {
    const { socket, method, url } = request;
    if (socket.writableEnded) return;
    const { status, offers = [] } = judge(request);
    if (status === 0) return socket.destroy();
    if (status === 200 && proxy.stalls(url)) return;
    if (status === 200 && method === 'CONNECT') return socket.end('HTTP/1.1 200 OK\r\n\r\nhello');
    if (status === 200 && ['POST', 'PUT'].includes(method)) proxy.bodies.push(Buffer.concat(await request.toArray()));
    else request.resume();
    const closing = status === 200 ? 'keep' : proxy.closing();
    const page = status === 200 ? 'hello' : proxy.page;
    const fields = [...offers.map((offer) => `Proxy-Authenticate: ${offer}`), 'Transfer-Encoding: chunked'];
    if (closing === 'announce') fields.push('Connection: close');
    const body = method === 'HEAD' ? '' : `${page.length.toString(16)}\r\n${page}\r\n0\r\n\r\n`;
    socket.write(`HTTP/1.1 ${status} Status\r\n${fields.join('\r\n')}\r\n\r\n${body}`);
    if (closing !== 'keep') socket.end();
    else if (method === 'CONNECT') server.emit('connection', socket);
  }

  server.on('request', (request) => serve(request).catch(() => {}));
  server.on('connect', (request, socket) => (socket.on('error', () => {}), serve(request)));
  await once(server.listen(0, LOOPBACK), 'listening');
  proxy.port = server.address().port;
  return Object.assign(proxy, {
    close: () => (peers.forEach((peer) => peer.destroy()), once(server.close(), 'close')),
  });
}
