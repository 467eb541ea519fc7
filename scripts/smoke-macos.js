// Tunnels this Mac for a few seconds, twice: once until `down`, once until SIGKILL. Meanwhile other programs have no
// network. Needs `npm run build`, and sudo without a password.
import assert from 'node:assert/strict';
import { execFile, spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { setTimeout as sleep } from 'node:timers/promises';
import { fileURLToPath } from 'node:url';
import { promisify } from 'node:util';

const CULVERT = [process.execPath, fileURLToPath(new URL('../dist/culvert.js', import.meta.url))];
const NAME = 'culvert-smoke.example.com';
const BODY = '0123456789abcdef'.repeat(1 << 18);

async function run(command, ...args) {
  return (await promisify(execFile)(command, args, { timeout: 20_000, maxBuffer: 2 * BODY.length })).stdout;
}

async function eventually(check) {
  for (const deadline = Date.now() + 20_000; ; await sleep(250)) {
    try {
      return await check();
    } catch (error) {
      if (Date.now() > deadline) throw error;
    }
  }
}

/** A SOCKS5 server that is itself the site at NAME, and refuses every other target. */
async function serve(client) {
  await once(client, 'data');
  client.write(Buffer.of(5, 0));
  const [request] = await once(client, 'data');
  const known = request[3] === 3 && request.toString('latin1', 5, 5 + request[4]) === NAME;
  client.write(Buffer.of(5, known ? 0 : 2, 0, 1, 0, 0, 0, 0, 0, 0));
  if (!known) return client.end();
  await once(client, 'data');
  client.end(`HTTP/1.1 200 OK\r\nContent-Length: ${BODY.length}\r\n\r\n${BODY}`);
}

async function networkState() {
  const rows = (await run('netstat', '-rn')).split('\n').map((line) => line.split(/\s+/).slice(0, 4));
  // Cloned routes (W) and neighbours (L) come and go with traffic.
  const routes = rows.filter(([, , flags = '']) => !/[WL]/.test(flags)).map((row) => row.join(' '));
  return { routes, resolver: await run('scutil', '--dns'), interfaces: await run('ifconfig', '-l') };
}

async function tunnelUntil(proxy, stop) {
  const before = await networkState();
  // The shell prints its pid, which the tunnel then takes over.
  const command = ['-n', 'sh', '-c', 'echo $$; exec "$@"', 'sh', ...CULVERT, 'up', '--proxy', proxy];
  const sudo = spawn('sudo', command, { stdio: ['ignore', 'pipe', 'pipe'] });
  let log = '';
  let running = true;
  sudo.on('close', () => (running = false));
  sudo.stderr.on('data', (text) => (log += text));
  const [first] = await once(
    sudo.stdout.on('data', (text) => (log += text)),
    'data',
  );
  const kill = () => run('sudo', '-n', 'kill', '-KILL', String(parseInt(first, 10)));
  try {
    await eventually(async () => assert.match(await run('scutil', '--dns'), /198\.19\.255\.255/));
    const page = await eventually(() => run('curl', '-sS', '--noproxy', '*', '-m', '10', `http://${NAME}/`));
    assert.ok(page === BODY, 'The page arrived changed');
    await eventually(() => assert.match(log, /curl.*culvert-smoke/));
    await stop(kill);
    await eventually(() => assert.ok(!running, 'The tunnel is still running'));
  } finally {
    if (running) await kill();
    console.log(log);
  }
  await eventually(async () => assert.deepEqual(await networkState(), before));
}

if (process.platform !== 'darwin') {
  console.error('This test tunnels the computer that it runs on, and is for macOS only. Elsewhere, run `npm test`.');
  process.exit(2);
}
const server = createServer((client) => serve(client.on('error', () => {})).catch(() => client.destroy()));
await once(server.listen(0, '127.0.0.1'), 'listening');
const proxy = `socks5://127.0.0.1:${server.address().port}`;
await tunnelUntil(proxy, () => run('sudo', '-n', ...CULVERT, 'down'));
await tunnelUntil(proxy, (kill) => kill());
console.log('The tunnel carried curl by name, and left the routes and the resolver as they were.');
process.exit(0);
