// Usage: delay.js PORT TO_PORT LEAST_MS MOST_MS. Passes each connection on to loopback after a wait, which varies by a fixed series.
import { connect, createServer } from 'node:net';

const [port, toPort, leastMs, mostMs] = process.argv.slice(2).map(Number);
let count = 0;

createServer({ allowHalfOpen: true }, (client) => {
  console.log(`connection ${++count}`);
  client.on('error', () => {});
  setTimeout(
    () => {
      const server = connect({ port: toPort, host: '127.0.0.1', allowHalfOpen: true });
      server.on('error', () => client.destroy());
      client.pipe(server).pipe(client);
    },
    leastMs + ((count * 0.618) % 1) * (mostMs - leastMs),
  );
}).listen(port, '::');
