// The least of tunnels: captures, prints `TRANSPORT HOST:PORT PROGRAM` for each packet, and echoes datagrams.
// SYNs go unanswered. With an address and a port, it also sends one datagram there from a socket of its own.
import { readSync, writeSync } from 'node:fs';
import { formatAddress, formatHostPort } from '../../../src/address.ts';
import type { Descriptor } from '../../../src/os/descriptor.ts';
import { loadPlatform } from '../../../src/daemon/platform/index.ts';
import { READABLE } from '../../../src/os/io.ts';

const platform = await loadPlatform();
const tun = platform.openTun({ offload: false });
const { fd } = tun.io as Descriptor;
const buffer = Buffer.alloc(65536);

function swap(first: Buffer, second: Buffer) {
  const saved = Buffer.from(first);
  second.copy(first);
  saved.copy(second);
}

function onPacket() {
  const packet = buffer.subarray(0, readSync(fd, buffer));
  const [protocolAt, from, to, ports] = packet[0]! >> 4 === 4 ? [9, 12, 16, 20] : [6, 8, 24, 40];
  const [sourceBytes, destinationBytes] = [packet.subarray(from, to), packet.subarray(to, ports)];
  const protocol = packet[protocolAt];
  if (protocol !== 6 && protocol !== 17) return console.log(`other ${formatAddress(destinationBytes)}`);

  const transport = protocol === 6 ? 'tcp' : 'udp';
  const source = { address: formatAddress(sourceBytes), port: packet.readUInt16BE(ports) };
  const destination = { address: formatAddress(destinationBytes), port: packet.readUInt16BE(ports + 2) };
  const { program } = platform.owners.find(transport, source, destination);
  console.log(transport, formatHostPort(destination.address, destination.port), program?.name);
  if (transport === 'tcp') return;
  // Swapping leaves the checksums right.
  swap(sourceBytes, destinationBytes);
  swap(packet.subarray(ports, ports + 2), packet.subarray(ports + 2, ports + 4));
  writeSync(fd, packet);
}

try {
  const placeholderRanges = [platform.placeholderRange, platform.browserRange, '2001:2::/48'];
  await platform.network.capture({ device: tun.name, mtu: tun.mtu, placeholderRanges });
} catch (error) {
  console.error((error as Error).message);
  process.exit(1);
}
tun.io.watch(READABLE, onPacket);
process.on('SIGTERM', () => void platform.network.release().then(() => process.exit()));
console.log('ready');

const [address, port] = process.argv.slice(2);
if (address) {
  const socket = platform.sockets.openDatagram(address);
  socket.send(Buffer.from('hello'), { address, port: Number(port) });
  socket.watch(READABLE, () => console.log(`own socket got ${buffer.subarray(0, socket.receive(buffer)?.length)}`));
}
