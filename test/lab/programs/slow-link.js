// slow-link.js DELAY_MS DEVICE DEVICE: makes two TUN devices, and passes each packet to the other after the delay.
// It stands in for netem, which many kernels lack.
import { constants, openSync } from 'node:fs';
import koffi from 'koffi';

const TUNSETIFF = 0x400454ca;
const IFF_TUN_NO_PI = 0x1001;
const POLLIN = 1;

const libc = koffi.load(null);
const ioctl = libc.func('int ioctl(int, unsigned long, void *)');
const read = libc.func('long read(int, void *, size_t)');
const write = libc.func('long write(int, const void *, size_t)');
const ppoll = libc.func('int ppoll(void *, unsigned long, const void *, const void *)');

function openDevice(name) {
  const fd = openSync('/dev/net/tun', constants.O_RDWR | constants.O_NONBLOCK);
  const request = Buffer.alloc(40);
  request.write(name);
  request.writeUInt16LE(IFF_TUN_NO_PI, 16);
  if (ioctl(fd, TUNSETIFF, request) < 0) throw new Error(`Cannot make ${name}: errno ${koffi.errno()}`);
  return fd;
}

const delayMs = Number(process.argv[2]);
const ends = process.argv.slice(3).map(openDevice);
const watched = Int32Array.from(ends.flatMap((fd) => [fd, POLLIN]));
const scratch = Buffer.alloc(65536);
const underWay = [];

function timeUntil(due) {
  const nanoseconds = BigInt(Math.ceil(Math.max(due - performance.now(), 0) * 1e6));
  return BigInt64Array.of(nanoseconds / 1_000_000_000n, nanoseconds % 1_000_000_000n);
}

console.log('ready');
for (;;) {
  ppoll(watched, ends.length, underWay.length > 0 ? timeUntil(underWay[0].due) : null, null);
  for (const [from, to] of [ends, ends.toReversed()]) {
    for (let length; (length = read(from, scratch, scratch.length)) > 0;) {
      underWay.push({ due: performance.now() + delayMs, to, packet: Buffer.from(scratch.subarray(0, length)) });
    }
  }
  while (underWay.length > 0 && underWay[0].due <= performance.now()) {
    const { to, packet } = underWay.shift();
    write(to, packet, packet.length);
  }
}
