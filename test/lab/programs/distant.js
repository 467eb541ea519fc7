// What a person feels of a distant proxy. With PROXY, a socks5:// URL with a login, the client speaks SOCKS itself.
//   serve HOST PORT                 answers each read with the count of bytes so far
//   first-byte HOST PORT [PROXY]    prints the milliseconds from connecting to the first byte, for each of nine connections
//   upload HOST PORT [PROXY]        sends until it is stopped, and prints {acknowledged, arrived} in bytes, ten times a second
import { once } from 'node:events';
import net from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import koffi from 'koffi';

const CONNECTIONS = 9;
const PAUSE_MS = 300;
const REPORT_MS = 100;
const COUNT_BYTES = 8;
const IPPROTO_TCP = 6;
const TCP_INFO = 11;
const TCPI_BYTES_ACKED = 120;

const [mode, host, port, proxy] = process.argv.slice(2);
const getsockopt = koffi.load(null).func('int getsockopt(int, int, int, void *, void *)');

function acknowledgedBytes(socket) {
  const info = Buffer.alloc(TCPI_BYTES_ACKED + 8);
  if (getsockopt(socket._handle.fd, IPPROTO_TCP, TCP_INFO, info, Uint32Array.of(info.length)) < 0) {
    throw new Error(`TCP_INFO failed with errno ${koffi.errno()}`);
  }
  return Number(info.readBigUInt64LE(TCPI_BYTES_ACKED));
}

function ask(socket, bytes) {
  socket.write(Buffer.from(bytes));
  return once(socket, 'data');
}

async function connect() {
  const { hostname = host, port: firstPort = port, username, password } = proxy ? new URL(proxy) : {};
  const socket = net.connect({ host: hostname, port: Number(firstPort), noDelay: true });
  await once(socket, 'connect');
  if (!proxy) return socket;
  await ask(socket, [5, 1, 2]);
  await ask(socket, [1, username.length, ...Buffer.from(username), password.length, ...Buffer.from(password)]);
  await ask(socket, [5, 1, 0, 1, ...host.split('.').map(Number), port >> 8, port & 0xff]);
  return socket;
}

function serve() {
  const server = net.createServer({ noDelay: true }, (socket) => {
    socket.on('error', () => {});
    socket.on('data', () => socket.write(Buffer.from(Float64Array.of(socket.bytesRead).buffer)));
  });
  server.listen(Number(port), host);
}

async function firstByte() {
  for (let count = 0; count < CONNECTIONS; count++) {
    await sleep(PAUSE_MS);
    const startedAt = performance.now();
    const socket = await connect();
    await ask(socket, 'x');
    console.log(performance.now() - startedAt);
    socket.end();
  }
}

async function upload() {
  const socket = await connect();
  const handshakeBytes = acknowledgedBytes(socket);
  let arrived = 0;
  let counts = Buffer.alloc(0);
  socket.on('data', (bytes) => {
    counts = Buffer.concat([counts, bytes]);
    const whole = counts.length - (counts.length % COUNT_BYTES);
    if (whole > 0) arrived = counts.readDoubleLE(whole - COUNT_BYTES);
    counts = counts.subarray(whole);
  });
  const report = () =>
    console.log(JSON.stringify({ acknowledged: acknowledgedBytes(socket) - handshakeBytes, arrived }));
  // After the poll for input, so that no count is left unread.
  setInterval(() => setImmediate(report), REPORT_MS);
  const block = Buffer.alloc(256 * 1024);
  for (;;) if (!socket.write(block)) await once(socket, 'drain');
}

await { serve, 'first-byte': firstByte, upload }[mode]();
