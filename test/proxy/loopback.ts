// Real sockets and servers on the loopback interface, for the tests of src/proxy and src/dns.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { connect, createServer } from 'node:net';
import { loadLibc } from '../../src/os/libc.ts';
import { createLinuxKernel } from '../../src/os/linux/kernel.ts';
import { createLinuxSockets } from '../../src/capture/linux/sockets.ts';
import { Job } from '../lab/job.ts';
import { toolEnvironment } from '../lab/packages.js';
import { waitFor } from '../lab/wait.ts';

export const LOOPBACK = '127.0.0.1';
/** A name to Culvert, which a proxy's C library resolves without a network. */
export const NAME_OF_LOOPBACK = '0x7f000001';

const realSockets = createLinuxSockets(createLinuxKernel(loadLibc()));

/** Real sockets that remember where they were sent, and can count those left open. */
export function watchedSockets() {
  const made = [];
  const dialled = [];
  const keep = (socket) => (made.push(socket), socket);
  return {
    dialled,
    made: () => made.length,
    last: () => made.at(-1),
    open: () => made.filter((socket) => !socket.closed).length,
    connect: (to) => (dialled.push(to), keep(realSockets.connect(to))),
    openDatagram: (toward) => keep(realSockets.openDatagram(toward)),
  };
}

/** Gives a function that takes clean-up work for the end of the current test. */
export function cleanUpAfterEach() {
  const work = [];
  afterEach(async () => {
    for (const undo of work.splice(0).reverse()) await undo();
  });
  return (undo) => void work.push(undo);
}

export async function listen(onConnection, { host = LOOPBACK, port = 0 } = {}) {
  const peers = new Set();
  const server = createServer({ noDelay: true }, (peer) => {
    peers.add(peer.on('error', () => {}));
    onConnection(peer);
  });
  await once(server.listen(port, host), 'listening');
  const close = async () => {
    for (const peer of peers) peer.destroy();
    await once(server.close(), 'close');
  };
  return { port: server.address().port, close };
}

export async function freePort() {
  const { port, close } = await listen(() => {});
  await close();
  return port;
}

/** Starts one of Debian's servers on a free port, which `command` is given. */
export async function startServer(command) {
  const port = await freePort();
  const [name, ...args] = command(port).map(String);
  const job = new Job(name, spawn(name, args, { env: { ...process.env, ...toolEnvironment() } }));
  await waitFor(() => {
    if (!job.running) throw new Error(`${name} did not start: ${job.output}`);
    const probe = connect(port, LOOPBACK);
    return once(probe, 'connect').then(
      () => probe.destroy(),
      () => false,
    );
  });
  return { port, job, close: () => job.stop('SIGKILL') };
}

export function failureOf(promise) {
  return promise.then(
    () => Promise.reject(new Error('It should have failed')),
    (error) => error,
  );
}
