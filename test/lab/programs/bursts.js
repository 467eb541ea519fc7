// Usage: bursts.js listen|ask ADDRESS PORT SIZES
// `ask` prints `ready` once the other has answered. At a line of input, either sends datagrams of those sizes and prints
// `sent`. The other then prints `intact`, or what came instead.
import { createHash } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { isIPv6 } from 'node:net';
import { createInterface } from 'node:readline';

const [role, address, port, sizes] = process.argv.slice(2);
const socket = createSocket(isIPv6(address) ? 'udp6' : 'udp4');
const burst = sizes.split(',').map((size, index) =>
  createHash('shake128', { outputLength: Number(size) })
    .update(String(index))
    .digest(),
);
let peer;
const gathered = [];

createInterface(process.stdin).on('line', async () => {
  for (const datagram of burst) await new Promise((resolve) => socket.send(datagram, peer.port, peer.address, resolve));
  console.log('sent');
});

socket.on('message', (datagram, sender) => {
  if (!peer) {
    peer = sender;
    return role === 'ask' ? console.log('ready') : socket.send(datagram, peer.port, peer.address);
  }
  if (gathered.push(datagram) < burst.length) return;
  const isIntact = gathered.every((each, index) => each.equals(burst[index]));
  console.log(isIntact ? 'intact' : `damaged: ${gathered.map(({ length }) => length)}`);
});

if (role === 'listen') socket.bind(Number(port), address, () => console.log('listening'));
else socket.send('hello', Number(port), address);
