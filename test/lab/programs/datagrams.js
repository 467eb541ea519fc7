// Usage: datagrams.js reflect PORT ADDRESS... | datagrams.js probe HOST:PORT...
// `reflect` answers each datagram from every address, with the sender as it saw it.
// `probe` sends to each target in turn from one IPv4 socket, and prints each reply as `FROM saw SENDER`.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';

const [role, ...args] = process.argv.slice(2);

if (role === 'reflect') {
  const port = Number(args.shift());
  const sockets = args.map((address) => createSocket('udp4').bind(port, address));
  await Promise.all(sockets.map((socket) => once(socket, 'listening')));
  for (const socket of sockets) {
    socket.on('message', (_, sender) => {
      for (const each of sockets) each.send(`${sender.address}:${sender.port}`, sender.port, sender.address);
    });
  }
  console.log('listening');
} else {
  const socket = createSocket('udp4');
  socket.on('message', (seen, from) => console.log(`${from.address}:${from.port} saw ${seen}`));
  for (const [host, port] of args.map((target) => target.split(':'))) {
    socket.send('hello', Number(port), host);
    await once(socket, 'message');
  }
  await sleep(30_000);
}
