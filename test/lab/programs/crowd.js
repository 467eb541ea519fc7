// Many silent connections that are never closed. Usage: crowd.js listen PORT | crowd.js connect HOST PORT COUNT
// Prints `accepted N` for each that arrives, or `connected N failed N` once every attempt has ended.
import { once } from 'node:events';
import { connect, createServer } from 'node:net';

const [role, ...args] = process.argv.slice(2);
const held = [];
const hold = (socket) => held.push(socket.on('error', () => {}));

if (role === 'listen') {
  const server = createServer({ allowHalfOpen: true }, (socket) => console.log(`accepted ${hold(socket)}`));
  server.listen({ port: Number(args[0]), host: '::', backlog: 4096 });
} else {
  const [host, port, count] = args;
  while (held.length < Number(count)) hold(connect({ host, port: Number(port) }));
  const attempts = await Promise.allSettled(held.map((socket) => once(socket, 'connect')));
  const connected = attempts.filter(({ status }) => status === 'fulfilled').length;
  console.log(`connected ${connected} failed ${held.length - connected}`);
}
