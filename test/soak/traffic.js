// The soak's programs. Usage: traffic.js IPV4 IPV6
// Runs until its input ends, and then prints its tally as JSON. The input lines `down` and `up` tell of the proxy that restarts.
import { createHash, randomBytes, randomInt } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { Resolver } from 'node:dns/promises';
import { on, once } from 'node:events';
import { connect } from 'node:net';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';
import { PORTS } from './ports.js';

const [v4, v6] = process.argv.slice(2);
const PATIENCE_MS = 20_000;
/** The tables of names fill within the first minute. Their limits are the flood tests' matter. */
const NAMES = 200;
const NOISE = randomBytes(2 ** 20);
const MAX_FAULTS_KEPT = 20;
/** Three round trips of the slow link. Without a spare, `connect` takes four. */
const SPARED_MS = 150;

const tally = { done: {}, bytes: 0, interrupted: 0, spared: 0, overtaken: 0, faults: [] };
const resolver = new Resolver({ timeout: PATIENCE_MS, tries: 1 });
let running = true;
let proxyWasDownAt = -Infinity;

const oneOf = (choices) => choices[randomInt(choices.length)];
const someName = (domain) => `host${randomInt(NAMES)}.${domain}`;
const someHost = () => oneOf([v4, v6, someName('test'), someName('near.test')]);
const somePort = () => PORTS[oneOf(['direct', 'restarting', 'http', 'chain', 'edited', 'distant', 'scripted'])];

function noise(size) {
  const start = randomInt(NOISE.length - size);
  return NOISE.subarray(start, start + size);
}

async function withConnection(host, port, use) {
  const socket = connect({ host, port, noDelay: true, timeout: PATIENCE_MS });
  socket.on('timeout', () => socket.destroy(new Error('stalled'))).on('error', () => {});
  try {
    await once(socket, 'connect');
    await use(socket);
  } finally {
    socket.destroy();
  }
}

/** Sends each piece and awaits its echo. Only a connection that met the proxy's restart may be cut short. */
async function echo({ pieces, size, gapMs = 0 }, host = someHost(), port = somePort()) {
  const start = performance.now();
  try {
    await withConnection(host, port, async (socket) => {
      if (port === PORTS.distant && performance.now() - start < SPARED_MS) tally.spared++;
      const [sent, received] = [createHash('sha1'), createHash('sha1')];
      const chunks = socket[Symbol.asyncIterator]();
      for (let index = 0; index < pieces && running; index++) {
        const piece = noise(size);
        sent.update(piece);
        socket.write(piece);
        for (let left = size; left > 0;) {
          const { value } = await chunks.next();
          if (!value) throw new Error('ended early');
          received.update(value);
          left -= value.length;
        }
        if (sent.copy().digest('hex') !== received.copy().digest('hex')) throw new Error('damaged');
        tally.bytes += 2 * size;
        if (gapMs) await sleep(gapMs);
      }
      socket.end();
      if (!(await chunks.next()).done) throw new Error('damaged');
    });
  } catch (error) {
    const metRestart = port === PORTS.restarting && proxyWasDownAt >= start;
    if (metRestart && !['damaged', 'stalled'].includes(error.message)) tally.interrupted++;
    else throw new Error(`${host} port ${port}: ${error.message || error.code}`, { cause: error });
  }
}

async function expectFailure(code, attempt) {
  const outcome = await attempt.then(
    () => 'success',
    (error) => error.code ?? error.message,
  );
  if (outcome !== code) throw new Error(`${outcome}, not ${code}`);
}

async function exchangeDatagrams() {
  const socket = createSocket('udp4');
  try {
    const port = oneOf([PORTS.udpDirect, PORTS.udpProxied]);
    const answers = on(socket, 'message', { signal: AbortSignal.timeout(PATIENCE_MS) });
    for (let index = 0; index < 20; index++) {
      const size = randomInt(1, 1400);
      const burst = Array.from({ length: randomInt(1, 9) }, () => noise(size));
      for (const datagram of burst) socket.send(datagram, port, v4);
      while (burst.length > 0) {
        const [answer] = (await answers.next()).value;
        const place = burst.findIndex((datagram) => answer.equals(datagram));
        if (place < 0) throw new Error('damaged');
        // The kernel's own links reorder when their queues are on two processors.
        if (place > 0) tally.overtaken++;
        burst.splice(place, 1);
      }
    }
    await answers.return();
  } finally {
    socket.close();
  }
}

async function askNames() {
  const [[real], [placeholder]] = await Promise.all(['near.test', 'test'].map((it) => resolver.resolve4(someName(it))));
  if (real !== v4 || placeholder === v4) throw new Error(`answered ${real} and ${placeholder}`);
}

async function abortUnread(socket) {
  socket.write(noise(200_000));
  await once(socket, 'readable');
  await once(socket.resetAndDestroy(), 'close');
}

const awaitAbort = (socket) => socket.setNoDelay().write('x') && socket.toArray();
const attempt = (port, use = () => {}) => withConnection(oneOf([v4, v6]), port, use);
const attemptListed = () => withConnection(someName('ads.test'), PORTS.direct, () => {});

/** Each kind has some workers, which rest between turns. */
const KINDS = {
  short: { workers: 4, restMs: 100, turn: () => echo({ pieces: 1, size: randomInt(1, 20_000) }) },
  bulk: { workers: 1, restMs: 500, turn: () => echo({ pieces: 4, size: 500_000 }) },
  long: { workers: 20, restMs: 100, turn: () => echo({ pieces: randomInt(10, 400), size: 2000, gapMs: 500 }) },
  clientAbort: { workers: 1, restMs: 250, turn: () => attempt(oneOf([PORTS.direct, PORTS.edited]), abortUnread) },
  serverAbort: {
    workers: 1,
    restMs: 250,
    turn: () => expectFailure('ECONNRESET', attempt(PORTS.aborting, awaitAbort)),
  },
  refused: { workers: 1, restMs: 250, turn: () => expectFailure('ECONNREFUSED', attempt(PORTS.refused)) },
  blocked: { workers: 1, restMs: 250, turn: () => expectFailure('ECONNREFUSED', attempt(PORTS.blocked)) },
  listed: { workers: 1, restMs: 250, turn: () => expectFailure('ECONNREFUSED', attemptListed()) },
  udp: { workers: 1, restMs: 500, turn: exchangeDatagrams },
  dns: { workers: 1, restMs: 50, turn: askNames },
};

async function work(kind, { restMs, turn }) {
  tally.done[kind] = 0;
  while (running) {
    try {
      await turn();
      tally.done[kind]++;
    } catch (error) {
      if (tally.faults.length < MAX_FAULTS_KEPT) tally.faults.push(`${kind}: ${error.message}`);
    }
    await sleep(restMs);
  }
}

createInterface(process.stdin)
  .on('line', (line) => {
    proxyWasDownAt = line === 'down' ? Infinity : performance.now();
    console.log(line);
  })
  .on('close', () => (running = false));
await Promise.all(
  Object.entries(KINDS).flatMap(([kind, plan]) => Array.from({ length: plan.workers }, () => work(kind, plan))),
);
console.log(JSON.stringify(tally));
