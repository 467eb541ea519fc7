// A listening socket in two steps, so that one party can hold it and another, with other rights, give it its name.

import { checked, type Libc } from './libc.ts';

// The same on Linux and macOS.
const AF_UNIX = 1;
const SOCK_STREAM = 1;
const SOCK_DGRAM = 2;
const F_SETFD = 2;
const FD_CLOEXEC = 1;
const OWNER_ONLY_UMASK = 0o177;

export function openUnixSocket(libc: Libc): number {
  const fd = checked(libc, 'socket', libc.socket(AF_UNIX, SOCK_STREAM, 0));
  libc.fcntl(fd, F_SETFD, FD_CLOEXEC);
  return fd;
}

/** A `name` that begins with a zero byte is one of Linux's abstract ones. */
function addressOf(name: string): Buffer {
  const bytes = Buffer.from(name.startsWith('\0') ? name : `${name}\0`);
  const family = process.platform === 'darwin' ? Buffer.of(2 + bytes.length, AF_UNIX) : Buffer.of(AF_UNIX, 0);
  return Buffer.concat([family, bytes]);
}

export function sendUnixDatagram(libc: Libc, name: string, text: string): void {
  const fd = checked(libc, 'socket', libc.socket(AF_UNIX, SOCK_DGRAM, 0));
  const [address, bytes] = [addressOf(name), Buffer.from(text)];
  try {
    checked(libc, 'sendto', libc.sendto(fd, bytes, bytes.length, 0, address, address.length));
  } finally {
    libc.close(fd);
  }
}

/** Makes the socket's file, with mode 0600. */
export function bindUnixSocket(libc: Libc, fd: number, path: string): void {
  const address = addressOf(path);
  const bind = libc.bind<(fd: number, address: Buffer, length: number) => number>(
    'int bind(int, void *, unsigned int)',
  );
  const umask = libc.bind<(mask: number) => number>('int umask(int)');
  const before = umask(OWNER_ONLY_UMASK);
  try {
    checked(libc, 'bind', bind(fd, address, address.length));
  } finally {
    umask(before);
  }
}
