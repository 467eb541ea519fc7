// A SOCKS5 server that is itself the site of one name, and refuses every other target.
import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { createServer } from 'node:net';
import { fileURLToPath } from 'node:url';

/** No DNS server knows it, so its page can only have come through the proxy. */
export const PROXIED_NAME = 'culvert-smoke.example.com';
export const PROXIED_PAGE = '0123456789abcdef'.repeat(1 << 18);

async function serve(client) {
  await once(client, 'data');
  client.write(Buffer.of(5, 0));
  const [request] = await once(client, 'data');
  const known = request[3] === 3 && request.toString('latin1', 5, 5 + request[4]) === PROXIED_NAME;
  client.write(Buffer.of(5, known ? 0 : 2, 0, 1, 0, 0, 0, 0, 0, 0));
  if (!known) return client.end();
  await once(client, 'data');
  client.end(`HTTP/1.1 200 OK\r\nContent-Length: ${PROXIED_PAGE.length}\r\n\r\n${PROXIED_PAGE}`);
}

const SCRIPT = fileURLToPath(import.meta.url);

/** Gives its URL. It is a process apart, since Culvert takes all that a local proxy starts for a part of that proxy. */
export async function startProxy() {
  const proxy = spawn(process.execPath, [SCRIPT], { stdio: ['pipe', 'pipe', 'inherit'], detached: true });
  const [port] = await once(proxy.stdout, 'data');
  return `socks5://127.0.0.1:${Number(port)}`;
}

if (process.argv[1] === SCRIPT) {
  const server = createServer((client) => serve(client.on('error', () => {})).catch(() => client.destroy()));
  await once(server.listen(0, '127.0.0.1'), 'listening');
  process.stdout.write(String(server.address().port));
  process.stdin.on('end', () => process.exit()).resume();
}
