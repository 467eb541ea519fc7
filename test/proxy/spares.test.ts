import { mock } from 'node:test';
import { setTimeout as sleep } from 'node:timers/promises';
import { expect } from 'chai';
import { WOULD_BLOCK } from '../../src/os/io.ts';
import { Dialer } from '../../src/proxy/dialer.ts';
import { Spares } from '../../src/proxy/spares/spares.ts';
import { SPARES } from '../../src/proxy/spares/stock.ts';
import { via } from './fixtures.ts';
import { cleanUpAfterEach, failureOf, listen, LOOPBACK, watchedSockets } from './loopback.ts';

const proxyAt = (port, more = {}) => ({ id: port, protocol: 'socks5', host: 'far.test', port, ...more });
const FAR_MS = 150;

describe('the stock of spare connections', () => {
  let clock, stamp, spares, made, pending, mostOpening;
  beforeEach(() => {
    [clock, stamp, made, pending, mostOpening] = [0, 'home', [], new Set(), 0];
    spares = new Spares(
      () => stamp,
      () => clock,
    );
  });
  afterEach(() => {
    mock.timers.reset();
    spares.forget();
  });

  function prepare() {
    const attempt = { cancel: () => attempt.reject(new Error('canceled')) };
    attempt.spare = new Promise((resolve, reject) => Object.assign(attempt, { resolve, reject }));
    attempt.spare.catch(() => {}).finally(() => pending.delete(attempt));
    mostOpening = Math.max(mostOpening, pending.add(attempt).size);
    return attempt;
  }
  /** Lets every spare that is ordered arrive, late enough to count as far. */
  async function deliver() {
    for (await null; pending.size > 0; await new Promise(setImmediate)) {
      for (const until = performance.now() + SPARES.leastGainMs + 1; performance.now() < until;);
      for (const attempt of [...pending]) {
        const channel = { isOpen: true, read: () => WOULD_BLOCK, close: () => (channel.isOpen = false) };
        channel.watch = (_, onReady) => (channel.onReady = onReady);
        made.push(channel);
        pending.delete(attempt);
        attempt.resolve({ channel });
      }
    }
  }
  const open = () => made.filter(({ isOpen }) => isOpen).length;
  /** One connection. True if it found a spare. */
  function connect(hops = [proxyAt(1)], ms = FAR_MS, interfaceName = undefined) {
    const stock = spares.stockFor(hops, interfaceName);
    const spare = stock?.take();
    if (spare) spare.channel.close();
    else stock?.noteDial({ ms, seemsFar: ms === FAR_MS }, prepare);
    return Boolean(spare);
  }
  async function burst(count, ...args) {
    const found = Array.from({ length: count }, () => connect(...args)).filter(Boolean).length;
    await deliver();
    return found;
  }

  it('is one for connections in a row, and a few for a burst, opened two at a time', async () => {
    await burst(3);
    for (let times = 0; times < 5; times++) expect([await burst(1), open()]).to.eql([1, 1]);
    await burst(50);
    expect([await burst(50), open(), mostOpening]).to.eql([6, 6, 2]);
  });

  it('shrinks to what demand takes, and goes when that ends', async () => {
    mock.timers.enable({ apis: ['setTimeout'] });
    const pass = (seconds) => ((clock += seconds * 1000), mock.timers.tick(seconds * 1000));
    await burst(20);
    for (let times = 0; times < 3; times++) expect(await (pass(10), burst(1))).to.equal(1);
    expect(open()).to.equal(1);
    pass(26);
    await deliver();
    expect(open()).to.equal(0);
  });

  it('is never made for a near proxy, a rare connection, a plain HTTP proxy, or a chain with a hop that declines', async () => {
    for (const ms of [FAR_MS, 2, FAR_MS, FAR_MS]) await burst(1, [proxyAt(1)], ms);
    for (let times = 0; times < 9; times++) await ((clock += 60_000), burst(1, [proxyAt(2)]));
    await burst(9, [proxyAt(3, { protocol: 'http-plain' })]);
    await burst(9, [proxyAt(4, { spares: false }), proxyAt(5)]);
    expect(made).to.eql([]);
  });

  it('serves only its own login, chain and interface', async () => {
    const [ann, bob] = ['ann', 'bob'].map((username) => proxyAt(1, { login: { username, password: 'x' } }));
    await burst(9, [ann]);
    const others = [connect([bob]), connect([proxyAt(2), ann]), connect([ann], FAR_MS, 'wg0')];
    expect([...others, connect([{ ...ann }])]).to.eql([false, false, false, true]);
  });

  it('has a limit for all proxies together', async () => {
    for (let port = 1; port <= 10; port++) await burst(9, [proxyAt(port)]);
    expect(open()).to.equal(SPARES.maxInAll);
    for (let port = 11; port <= 80; port++) connect([proxyAt(port)]);
    expect(open()).to.equal(0);
  });

  it('is not used after a sleep or on another network, or when the proxy has spoken', async () => {
    for (const change of [() => (clock += 3_600_000), () => (stamp = 'café')]) {
      await burst(9);
      change();
      expect([connect(), open()]).to.eql([false, 0]);
    }
    await burst(2);
    Object.assign(made.at(-1), { read: () => 1 }).onReady();
    expect([open(), connect()]).to.eql([0, false]);
  });

  it('is not ordered by a dial from before an edit, nor for a minute after a spare has failed', async () => {
    await burst(9);
    const old = spares.stockFor([proxyAt(1)]);
    spares.forget();
    old.noteDial({ ms: FAR_MS, seemsFar: true }, prepare);
    expect([open(), pending.size]).to.eql([0, 0]);

    for (let times = 0; times < 9; times++) connect();
    for (const attempt of pending) attempt.reject(new Error('too many connections'));
    await sleep(1);
    await burst(9);
    expect(open()).to.equal(0);
    clock += SPARES.restMs;
    await burst(9);
    expect(open()).to.equal(6);
  });
});

describe('a dial that may use spares', () => {
  const later = cleanUpAfterEach();
  const TARGET = { host: LOOPBACK, port: 9 };

  /** `greet` is given the function that answers a greeting. Requests are answered with `reply`. */
  async function start(greet) {
    const proxy = { reply: 0, requests: 0 };
    const server = await listen((peer) =>
      peer.once('data', () => {
        greet(() => peer.write(Buffer.of(5, 0)));
        peer.once('data', () => (proxy.requests++, peer.write(Buffer.of(5, proxy.reply, 0, 1, 0, 0, 0, 0, 0, 0))));
      }),
    );
    const sockets = watchedSockets();
    const dialer = new Dialer({ sockets, spares: new Spares() });
    later(() => (dialer.forgetSpares(), server.close()));
    const route = via(proxyAt(server.port, { host: LOOPBACK }));
    const connect = async () => (await dialer.dial(route, TARGET).upstream).channel.close();
    return { proxy, sockets, connect, dialer, route };
  }

  it('does not take a near proxy for a far one while this computer is busy', async () => {
    const { sockets, connect } = await start((answer) => {
      for (const until = performance.now() + 50; performance.now() < until;);
      answer();
    });
    for (let times = 0; times < 5; times++) await connect();
    expect(sockets.made()).to.equal(5);
  });

  for (const timeoutSeconds of [0.7, 1]) {
    it(`gives the proxy its whole ${timeoutSeconds} s again after a lost spare, and does not go direct`, async () => {
      let delayMs = FAR_MS;
      const { sockets, connect, dialer, route } = await start((answer) => setTimeout(answer, delayMs));
      while (sockets.open() === 0) await connect();
      await sleep(2 * FAR_MS);
      Object.assign(sockets.last(), { write: ({ length }) => length, unacknowledged: () => 1 });
      delayMs = 300;
      const chain = { id: 1, name: 'C', kind: 'redundancy', tryDirect: true, timeoutSeconds };
      const upstream = await dialer.dial({ ...route, kind: 'chain', chain }, TARGET).upstream;
      upstream.channel.close();
      expect(upstream.via).to.eql(route.hops);
    });
  }

  it('fails when it is denied without spares too, having asked twice, and leaves nothing open', async () => {
    const { proxy, sockets, connect } = await start((answer) => setTimeout(answer, FAR_MS));
    while (sockets.open() === 0) await connect();
    Object.assign(proxy, { reply: 2, requests: 0 });
    expect(await failureOf(connect())).to.include({ code: 'PROXY_DENIED' });
    expect([proxy.requests, sockets.open()]).to.eql([2, 0]);
  });
});
