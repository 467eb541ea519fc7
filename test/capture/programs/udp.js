// `serve PORT` answers each datagram with its sender's address. `ask HOST PORT` sends "hello" and prints the answer.
// `send HOST PORT` only sends.
import { createSocket } from 'node:dgram';

const [mode, ...args] = process.argv.slice(2);
if (mode === 'serve') {
  const socket = createSocket('udp6').bind(Number(args[0]), () => console.log('ready'));
  socket.on('message', (_, { address, port }) => {
    const sender = address.replace('::ffff:', '');
    console.log(`from ${sender}`);
    socket.send(sender, port, address);
  });
} else {
  const [host, port] = args;
  const socket = createSocket(host.includes(':') ? 'udp6' : 'udp4').bind(() => {
    socket.setBroadcast(true);
    socket.send('hello', Number(port), host, (error) => {
      if (error) throw error;
      if (mode === 'send') socket.close();
    });
  });
  socket.on('message', (answer) => {
    console.log(String(answer));
    socket.close();
  });
}
