// Usage: udp.js echo ADDRESS PORT | udp.js ask ADDRESS PORT SIZE
// `echo` prints each datagram's size and sender. `ask` prints `echoed`, `damaged` or `error CODE`.
import { createHash } from 'node:crypto';
import { createSocket } from 'node:dgram';
import { isIPv6 } from 'node:net';

const [role, address, port, size] = process.argv.slice(2);
const socket = createSocket(isIPv6(address) ? 'udp6' : 'udp4');

function finish(outcome) {
  console.log(outcome);
  process.exit();
}

if (role === 'echo') {
  socket.on('message', (datagram, sender) => {
    console.log(`${datagram.length} bytes from ${sender.address}`);
    socket.send(datagram, sender.port, sender.address);
  });
  socket.bind(Number(port), address, () => console.log('listening'));
} else {
  const datagram = createHash('shake128', { outputLength: Number(size) })
    .update(size)
    .digest();
  socket.on('message', (answer) => finish(answer.equals(datagram) ? 'echoed' : 'damaged'));
  socket.on('error', (error) => finish(`error ${error.code}`));
  socket.connect(Number(port), address, () => socket.send(datagram));
  setTimeout(finish, 10_000, 'error ETIMEDOUT');
}
