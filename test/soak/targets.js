// The soak's servers. Usage: targets.js ADDRESS
import { createSocket } from 'node:dgram';
import { createServer } from 'node:net';
import { PORTS } from './ports.js';

function serve(port, take) {
  createServer({ allowHalfOpen: true }, (socket) => take(socket.on('error', () => {}))).listen(port, '::');
}

for (const port of [PORTS.udpDirect, PORTS.udpProxied]) {
  const socket = createSocket('udp4').bind(port, process.argv[2]);
  socket.on('message', (datagram, sender) => socket.send(datagram, sender.port, sender.address));
}
for (const route of ['direct', 'restarting', 'http', 'chain', 'edited', 'blocked', 'distant', 'scripted']) {
  serve(PORTS[route], (socket) => socket.pipe(socket));
}
serve(PORTS.aborting, (socket) => socket.once('data', () => socket.resetAndDestroy()));
