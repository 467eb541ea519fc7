import { expect } from 'chai';
import { proxyKey } from '../../src/profile/usage-keys.ts';
import { Dialer } from '../../src/proxy/dialer.ts';
import { ProxyHealth } from '../../src/proxy/health.ts';
import { waitFor } from '../lab/wait.ts';
import { proxyAt } from './fixtures.ts';
import { cleanUpAfterEach, listen, LOOPBACK, watchedSockets } from './loopback.ts';

const AGREED = '\x05\x00';
const CONNECTED = `${AGREED}\x05\x00\x00\x01\0\0\0\0\0\0`;
const REFUSED = `${AGREED}\x05\x05\x00\x01\0\0\0\0\0\0`;

describe("a proxy's health", () => {
  const later = cleanUpAfterEach();
  let told, health, dialer, proxies, calls;

  beforeEach(() => {
    [told, proxies, calls] = [new Map(), [], 0];
    health = new ProxyHealth(
      (key, news) => told.set(key, news),
      () => 0,
    );
    dialer = new Dialer({ sockets: watchedSockets(), resolve: async () => [], health, stepTimeoutMs: 5000 });
  });

  /** With null it keeps silent. */
  async function serve(protocol, reply) {
    const server = await listen((peer) => (calls++, reply !== null && peer.resume().end(reply, 'latin1')));
    later(server.close);
    proxies.push(proxyAt(protocol, server, { id: proxies.length + 1 }));
    health.setProfile({ proxies });
    return proxies.at(-1);
  }
  const dial = (kind, hops) =>
    dialer.dial({ kind: 'chain', chain: { id: 9, name: 'C', kind }, hops }, { host: LOOPBACK, port: 80 });
  const settled = ({ upstream }) =>
    upstream.then(
      ({ channel }) => channel.close(),
      () => {},
    );
  const states = () => proxies.map((proxy) => told.get(proxyKey(proxy))?.state);

  for (const [state, protocol, what, reply] of [
    ['working', 'socks5', 'connects', CONNECTED],
    ['working', 'socks5', 'says that the target refuses', REFUSED],
    ['working', 'socks5', 'hangs up on the target, as OpenSSH does', AGREED],
    ['working', 'http', 'denies the target', 'HTTP/1.1 403 Forbidden\r\nContent-Length: 0\r\n\r\n'],
    ['working', 'http', 'cannot reach the target', 'HTTP/1.1 504 Timeout\r\nContent-Length: 0\r\n\r\n'],
    ['unsure', 'socks4', 'hangs up once it knows the target', ''],
    ['failing', 'socks5', 'hangs up on the greeting', ''],
    ['failing', 'socks5', 'wants a login', '\x05\xff'],
    ['failing', 'http', 'speaks something else', 'SSH-2.0-OpenSSH\r\n\r\n'],
  ]) {
    it(`is ${state} when a ${protocol} proxy ${what}`, async () => {
      await settled(dial('simple', [await serve(protocol, reply)]));
      expect(states()).to.eql([state]);
      expect(told.get(proxyKey(proxies[0])).ms !== null, 'has a delay').to.equal(reply === CONNECTED);
      expect(calls).to.equal(1);
    });
  }

  it('blames the hop that cannot be reached, and none before or after it', async () => {
    for (const reply of [REFUSED, CONNECTED, CONNECTED]) await serve('socks5', reply);
    await settled(dial('simple', proxies));
    expect(states()).to.eql(['working', 'failing', undefined]);
  });

  it('blames a silent proxy that a pool has given up, but none whose dial was canceled at once', async () => {
    for (const reply of [null, CONNECTED]) await serve('socks5', reply);
    const hasty = dial('simple', [proxies[0]]);
    await waitFor(() => calls === 1);
    hasty.cancel();
    await settled(hasty);
    expect(states()).to.eql([undefined, undefined]);
    await Promise.all([settled(dial('load-balancing', proxies)), settled(dial('load-balancing', proxies))]);
    expect(states()).to.eql(['failing', 'working']);
  });

  it('outlasts a new label, but not a new password, and is not told by a dial with the old one', async () => {
    const proxy = await serve('socks5', '');
    await settled(dial('simple', [proxy]));
    health.setProfile({ proxies: [{ ...proxy, label: 'Mine' }] });
    expect(states()).to.eql(['failing']);
    health.setProfile({ proxies: [{ ...proxy, login: { username: 'ann', password: 'new' } }] });
    await settled(dial('simple', [proxy]));
    expect(states()).to.eql([undefined]);
  });
});
