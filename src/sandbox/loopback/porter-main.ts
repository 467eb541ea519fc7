// The porter's program. It runs in the command's network, and ends once the tunnel and its connections have.

import { createSocket, type Socket as UdpSocket } from 'node:dgram';
import { connect, type Socket } from 'node:net';
import { isIPv6Address, type Endpoint } from '../../address.ts';
import { droppingWhenFull, type Connection, type Datagram } from './errands.ts';
import { splice } from './splice.ts';

const MAX_CONNECTIONS = 2048;
const MAX_UDP_CLIENTS = 512;
const UDP_IDLE_MS = 120_000;
/** After the tunnel's end, how long a client may take nothing of what the command wrote last. */
const PATIENCE_MS = 60_000;

const clients = new Set<Socket>();
/** The longest quiet come first. */
const udpClients = new Map<string, { readonly socket: UdpSocket; readonly timer: NodeJS.Timeout }>();
const reply = droppingWhenFull((datagram, sent) => process.send!(datagram, sent));

function carry(client: Socket, { address, port }: Endpoint): void {
  if (clients.size >= MAX_CONNECTIONS) return void client.on('error', () => {}).resetAndDestroy();
  clients.add(client.once('close', () => clients.delete(client)));
  splice(client, connect({ host: address, port }));
}

function forget(key: string): void {
  const known = udpClients.get(key);
  clearTimeout(known?.timer);
  known?.socket.close();
  udpClients.delete(key);
}

function post({ server, client, bytes }: Datagram): void {
  const key = [server.address, server.port, client.address, client.port].join();
  let known = udpClients.get(key);
  if (!known) {
    if (udpClients.size >= MAX_UDP_CLIENTS) forget(udpClients.keys().next().value!);
    const timer = setTimeout(() => forget(key), UDP_IDLE_MS);
    const socket = createSocket(isIPv6Address(server.address) ? 'udp6' : 'udp4').on('error', () => {});
    socket.on('message', (answer, from) => {
      if (from.port !== server.port) return;
      timer.refresh();
      reply({ server, client, bytes: answer });
    });
    known = { socket, timer };
  }
  udpClients.delete(key);
  udpClients.set(key, known);
  known.timer.refresh();
  known.socket.send(bytes, server.port, server.address);
}

process.on('message', (errand: Connection | Datagram, client) => {
  if ('bytes' in errand) post(errand);
  else if (client) carry(client as Socket, errand.server);
});

process.on('disconnect', () => {
  for (const key of udpClients.keys()) forget(key);
  for (const client of clients) client.setTimeout(PATIENCE_MS, () => client.destroy(new Error('timed out')));
});
