import { expect } from 'chai';
import { Dialer } from '../../src/proxy/dialer.ts';
import { SEARCH } from '../../src/proxy/alternatives-dial.ts';
import { RECHECKS_PER_PERIOD } from '../../src/proxy/lineup.ts';
import { MAX_REMEMBERED } from '../../src/proxy/roster.ts';
import { waitFor } from '../lab/wait.ts';
import { proxyAt } from './fixtures.ts';
import { cleanUpAfterEach, failureOf, listen, LOOPBACK, watchedSockets } from './loopback.ts';

const AGREED = '\x05\x00';
const SCRIPTS = {
  up: `${AGREED}\x05\x00\x00\x01\0\0\0\0\0\0`,
  down: '',
  targetRefuses: `${AGREED}\x05\x05`,
  hangsUpLikeSsh: AGREED,
  wantsLogin: '\x05\x02',
};

describe('chains of alternatives', () => {
  const later = cleanUpAfterEach();
  let sockets, dialer, time, target, a, b, c;

  async function serve(id) {
    const state = { mood: 'up', calls: 0 };
    const server = await listen((peer) => {
      state.calls++;
      if (state.mood !== 'silent') peer.resume().end(SCRIPTS[state.mood], 'latin1');
    });
    later(server.close);
    return proxyAt('socks5', server, { id, state });
  }

  beforeEach(async () => {
    time = 0;
    sockets = watchedSockets();
    dialer = new Dialer({ sockets, resolve: async () => [], now: () => time });
    [a, b, c, target] = await Promise.all(['a', 'b', 'c', 'target'].map(serve));
  });
  afterEach(() => expect(sockets.open(), 'open sockets').to.equal(0));

  /** Made of new objects each time, as after a reload of the profile. */
  const chain = (kind, settings, hops = [a, b, c]) => ({
    kind: 'chain',
    hops: hops.map((hop) => ({ ...hop })),
    chain: { id: 1, name: 'Mine', kind, ...settings },
  });
  async function used(route, pid) {
    const { channel, via } = await dialer.dial(route, { host: LOOPBACK, port: target.port }, { pid }).upstream;
    channel.close();
    return via.map(({ id }) => id).join() || 'direct';
  }
  const setAll = (mood) => [a, b, c].forEach(({ state }) => (state.mood = mood));
  const wentDirect = () => sockets.dialled.some(({ port }) => port === target.port);

  it('passes over a dead proxy until its recheck is due', async () => {
    expect(await used(chain('redundancy'))).to.equal('a');
    a.state.mood = 'down';
    expect(await used(chain('redundancy'))).to.equal('b');
    a.state.mood = 'up';
    time = 59_000;
    expect(await used(chain('redundancy'))).to.equal('b');
    time = 61_000;
    expect(await used(chain('redundancy', { recheck: false }))).to.equal('b');
    expect(await used(chain('redundancy'))).to.equal('a');
  });

  it('lets one connection recheck, while the others keep to what works', async () => {
    a.state.mood = 'down';
    await used(chain('redundancy'));
    time = 61_000;
    expect(await Promise.all([1, 2, 3].map(() => used(chain('redundancy'))))).to.deep.equal(['b', 'b', 'b']);
    expect(a.state.calls).to.equal(2);
  });

  it('moves on from a silent proxy after the timeout', async () => {
    a.state.mood = 'silent';
    expect(await used(chain('redundancy', { timeoutSeconds: 1 }))).to.equal('b');
    expect(dialer.candidates(chain('redundancy')).map(({ id }) => id)).to.deep.equal(['b', 'c', 'a']);
  });

  it('goes direct only when told to and every proxy is dead, and stops once one is back', async () => {
    setAll('down');
    const { message } = await failureOf(used(chain('redundancy')));
    for (const { port } of [a, b, c]) expect(message).to.include(`:${port} `);
    await failureOf(used(chain('load-balancing', { tryDirect: true })));
    expect(wentDirect()).to.equal(false);
    expect(await used(chain('redundancy', { tryDirect: true }))).to.equal('direct');
    c.state.mood = 'up';
    expect(await used(chain('redundancy', { tryDirect: true }))).to.equal('c');
  });

  for (const mood of ['targetRefuses', 'hangsUpLikeSsh']) {
    it(`neither blames the proxy nor goes direct for a refusal by the target (${mood})`, async () => {
      setAll(mood);
      await failureOf(used(chain('redundancy', { tryDirect: true }, [a, b])));
      expect(wentDirect()).to.equal(false);
      expect(dialer.candidates(chain('redundancy'))[0].id).to.equal('a');
    });
  }

  for (const protocol of ['socks5', 'http']) {
    it(`passes over a proxy whose password is locked, but does not go direct for it (${protocol})`, async () => {
      a.state.mood = 'wantsLogin';
      const locked = { ...a, protocol, login: { username: 'ann', password: null } };
      const { message } = await failureOf(used(chain('redundancy', { tryDirect: true }, [locked])));
      expect(message).to.include('cannot be read');
      expect(await used(chain('redundancy', { tryDirect: true }, [locked, b]))).to.equal('b');
      expect(wentDirect()).to.equal(false);
    });
  }

  it('tries nothing more once canceled', async () => {
    a.state.mood = 'silent';
    const dial = dialer.dial(chain('redundancy', { tryDirect: true }), target);
    await waitFor(() => a.state.calls);
    dial.cancel();
    expect((await failureOf(dial.upstream)).code).to.equal('CANCELED');
    expect(sockets.made()).to.equal(1);
  });

  it('balances evenly over the proxies that work', async () => {
    const six = async () => {
      const ids = [];
      while (ids.length < 6) ids.push(await used(chain('load-balancing'), 7));
      return ids.sort().join('');
    };
    expect(await six()).to.equal('aabbcc');
    b.state.mood = 'down';
    await six();
    expect(await six()).to.equal('aaaccc');
    expect(b.state.calls).to.equal(3);
  });

  it('keeps a process on its proxy until that dies, and remembers a bounded number', async () => {
    const route = chain('load-balancing', { sameProxyForPid: true });
    expect(await Promise.all([1, 2, 1, 2, 1].map((pid) => used(route, pid)))).to.deep.equal([...'ababa']);
    a.state.mood = 'down';
    const moved = await used(route, 1);
    a.state.mood = 'up';
    time = 61_000;
    expect([await used(route, 1), await used(route, 1)]).to.deep.equal([moved, moved]);
    for (let pid = 10; pid < 10 + MAX_REMEMBERED; pid++) dialer.candidates(route, pid);
    expect(dialer.roster.given.size).to.equal(MAX_REMEMBERED);
  });

  for (const protocol of ['http', 'socks4']) {
    it(`goes direct for a proxy that answers no question about itself either (${protocol})`, async () => {
      [a.state.mood, b.state.mood] = ['silent', 'down'];
      const hops = [a, b].map((hop) => ({ ...hop, protocol }));
      expect(await used(chain('redundancy', { tryDirect: true, timeoutSeconds: 0.2 }, hops))).to.equal('direct');
    });
  }

  it('does not go direct when the time runs out on looking the target up for SOCKS4', async () => {
    dialer = new Dialer({ sockets, resolve: () => new Promise(() => {}) });
    const route = chain('redundancy', { tryDirect: true, timeoutSeconds: 1 }, [{ ...a, protocol: 'socks4' }]);
    const dial = dialer.dial(route, { host: 'slow.test', port: 80 }, { mayResolveLocally: () => true });
    expect((await failureOf(dial.upstream)).message).to.include('No proxy of chain');
  });

  describe('with thousands of proxies', () => {
    const { headStartMs } = SEARCH;
    afterEach(() => (SEARCH.headStartMs = headStartMs));
    /** A login makes each a proxy of its own. */
    const many = (like, count) =>
      Array.from({ length: count }, (_, n) => ({ ...like, login: { username: `u${n}`, password: '' } }));

    for (const kind of ['redundancy', 'load-balancing']) {
      it(`looks at no more of them for a connection than it tries (${kind})`, async () => {
        const route = chain(kind, {}, many(a, 5000));
        let looks = 0;
        route.hops = new Proxy(route.hops, { get: (hops, key) => (looks++, hops[key]) });
        await used(route);
        looks = 0;
        await used(route);
        expect(looks).to.be.below(10);
      });
    }

    it('gives up after a bounded number, never for direct, and goes on from there next time', async () => {
      a.state.mood = 'down';
      const route = chain('redundancy', { tryDirect: true }, [...many(a, SEARCH.maxTried + 10), b]);
      expect((await failureOf(used(route))).message).to.include('11 were not tried');
      expect([await used(route), a.state.calls]).to.deep.equal(['b', SEARCH.maxTried + 10]);
      time = 61_000;
      for (let count = 0; count < 5; count++) await used(route);
      expect(a.state.calls).to.equal(SEARCH.maxTried + 10 + RECHECKS_PER_PERIOD);
    });

    it('widens the search past silent ones, and passes over them afterwards', async () => {
      SEARCH.headStartMs = 20;
      a.state.mood = 'silent';
      const route = chain('load-balancing', {}, [...many(a, 20), ...many(b, 4980)]);
      expect(await used(route)).to.equal('b');
      expect(sockets.made()).to.be.at.most(SEARCH.maxAtOnce);
      expect(dialer.roster.hasFailed(route.hops[0])).to.equal(true);
    });

    it('calls a target that fails them through a few only', async () => {
      a.state.mood = 'hangsUpLikeSsh';
      await failureOf(used(chain('load-balancing', {}, many(a, 5000))));
      expect(a.state.calls).to.equal(SEARCH.maxStalled);
    });

    it('takes them all back after an outage', async () => {
      a.state.mood = 'down';
      const route = chain('load-balancing', {}, many(a, 100));
      await failureOf(used(route));
      [a.state.mood, time] = ['up', 61_000];
      for (let count = 0; count < 150; count++) await used(route);
      expect(route.hops.filter((hop) => dialer.roster.hasFailed(hop))).to.deep.equal([]);
    });
  });
});
