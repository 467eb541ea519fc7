// One side of a TCP conversation. Usage: talk.js listen PORT STEP... | talk.js connect HOST PORT STEP...
// Prints `connected`, a line for each step as it finishes, and `done`; or `error CODE`.
import { createCipheriv, createHash } from 'node:crypto';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { createInterface } from 'node:readline';
import { setTimeout as sleep } from 'node:timers/promises';

const [role, ...args] = process.argv.slice(2);
const ZEROS = Buffer.alloc(256 * 1024);

// AES-CTR is a fast seeded generator that never repeats. The role is the seed, so the two directions differ.
const generator = createCipheriv('aes-128-ctr', Buffer.alloc(16, role), Buffer.alloc(16));
const sent = { bytes: 0, hash: createHash('sha1') };
const received = { bytes: 0, hash: createHash('sha1') };

function add(total, chunk) {
  total.bytes += chunk.length;
  total.hash.update(chunk);
  return chunk;
}

const summary = ({ bytes, hash }) => `${bytes} ${hash.copy().digest('hex')}`;

async function open() {
  if (role === 'connect') {
    const [host, port] = args.splice(0, 2);
    const socket = connect({ host, port: Number(port), allowHalfOpen: true });
    await once(socket, 'connect');
    return socket;
  }
  const server = createServer({ allowHalfOpen: true }).listen(Number(args.shift()), '::');
  const [socket] = await once(server, 'connection');
  server.close();
  return socket;
}

function fail(error) {
  console.log(`error ${error.code ?? error.message}`);
  process.exit(1);
}

const socket = await open().catch(fail);
socket.on('error', fail);
const chunks = socket.iterator({ destroyOnReturn: false });
let unread = Buffer.alloc(0);

/** Reads that many bytes, or up to the end. */
async function read(count) {
  while (count > 0) {
    if (unread.length === 0) unread = (await chunks.next()).value;
    if (!unread) return;
    const part = add(received, unread.subarray(0, Math.min(count, unread.length)));
    unread = unread.subarray(part.length);
    count -= part.length;
  }
}

const STEPS = {
  async send(count) {
    for (let left = count; left > 0; left -= ZEROS.length) {
      const chunk = add(sent, generator.update(ZEROS.subarray(0, left)));
      await new Promise((resolve, reject) => socket.write(chunk, (error) => (error ? reject(error) : resolve())));
    }
    return `sent ${summary(sent)}`;
  },
  async receive(count = Infinity) {
    await read(count);
    return `received ${summary(received)}`;
  },
  /** Reads at 10 KB/s. */
  async trickle(count) {
    for (let left = count; left > 0; left -= 1000) await Promise.all([read(1000), sleep(100)]);
    return `trickled ${received.bytes}`;
  },
  end: () => new Promise((resolve) => socket.end(() => resolve('ended'))),
  reset: () => once(socket.resetAndDestroy(), 'close').then(() => 'reset'),
  pause: (ms) => sleep(ms, 'paused'),
  /** Until the test writes a line. */
  wait: () => once(createInterface(process.stdin), 'line').then(() => 'resumed'),
};

console.log('connected');
for (const step of args) {
  const [name, argument] = step.split(':');
  console.log(await STEPS[name](argument && Number(argument)).catch(fail));
}
console.log('done');
process.exit();
