// Opens a socket to loopback for each line `KIND HOST PORT` of its input, and prints its port. KIND is tcp, udp
// (connected) or wildcard (unconnected UDP). `files N` opens N files, and `free N` closes the Nth of them.
import { createSocket } from 'node:dgram';
import { once } from 'node:events';
import { closeSync, openSync } from 'node:fs';
import { connect } from 'node:net';
import { createInterface } from 'node:readline';

const files = [];

async function obey(kind, host, port) {
  if (kind === 'files') while (files.length < Number(host)) files.push(openSync('/dev/null'));
  else if (kind === 'free') closeSync(files[Number(host)]);
  else if (kind === 'tcp') {
    const socket = connect(port, host);
    await once(socket, 'connect');
    return socket.localPort;
  } else {
    const socket = createSocket(host.includes(':') ? 'udp6' : 'udp4');
    await new Promise((done) => (kind === 'udp' ? socket.connect(port, host, done) : socket.bind(done)));
    return socket.address().port;
  }
  return 0;
}

for await (const line of createInterface(process.stdin)) {
  const [kind, host, port] = line.split(' ');
  console.log(await obey(kind, host, Number(port)));
}
process.exit();
