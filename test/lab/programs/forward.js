// Passes each connection on to one place. Usage: forward.js PORT HOST TARGET_PORT [lazy]
// A lazy one grants a SOCKS5 request by itself, and connects only on the first data, as Shadowsocks clients do.
import { once } from 'node:events';
import { connect, createServer } from 'node:net';

const [port, host, targetPort, lazy] = process.argv.slice(2);

async function grant(client) {
  for (const reply of ['0500', '05000001000000000000']) {
    await once(client, 'data');
    client.write(reply, 'hex');
  }
  return (await once(client, 'data'))[0];
}

createServer(async (client) => {
  const first = lazy && (await grant(client).catch(() => null));
  const onward = connect({ host, port: Number(targetPort) });
  if (first) onward.write(first);
  client.on('error', () => onward.destroy()).pipe(onward);
  onward.on('error', () => client.destroy()).pipe(client);
}).listen(Number(port), '127.0.0.1');
