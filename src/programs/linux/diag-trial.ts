import type { Endpoint } from '../../address.ts';
import type { Libc } from '../../os/libc.ts';
import { LINUX_ABI as abi, O_CLOEXEC } from '../../os/linux/kernel.ts';
import { AF_INET, decodeSockaddr, encodeSockaddr, MAX_SOCKADDR_BYTES } from '../../os/sockaddr.ts';
import { SOCK_DGRAM, SOCK_STREAM } from '../../os/sockets.ts';
import { openSockDiag, SockDiag } from './sock-diag.ts';

const LOOPBACK: Endpoint = { address: '127.0.0.1', port: 0 };

/** The kernel says "no such socket" for a missing module too, so this looks for sockets that are known to be there. */
export function missingDiagModules(libc: Libc): string[] {
  const bind = libc.bind<(fd: number, address: Uint8Array, length: number) => number>('int bind(int, void *, int)');
  const listen = libc.bind<(fd: number, backlog: number) => number>('int listen(int, int)');
  const diag = new SockDiag(libc, () => openSockDiag(libc));

  function isMissed(type: number, find: (local: Endpoint) => unknown): boolean {
    const fd = libc.socket(AF_INET, type | O_CLOEXEC, 0);
    const [wanted, given] = [encodeSockaddr(abi, LOOPBACK), Buffer.alloc(MAX_SOCKADDR_BYTES)];
    try {
      // Without loopback there is no telling.
      if (bind(fd, wanted, wanted.length) < 0 || (type === SOCK_STREAM && listen(fd, 0) < 0)) return false;
      libc.getsockname(fd, given, Uint32Array.of(given.length));
      return find(decodeSockaddr(abi, given)) === null;
    } finally {
      libc.close(fd);
    }
  }

  const lacksTcp = isMissed(SOCK_STREAM, (local) => diag.listener(local));
  const lacksUdp = isMissed(SOCK_DGRAM, (local) => diag.find('udp', local, LOOPBACK));
  diag.close();
  return [...(lacksTcp ? ['tcp_diag'] : []), ...(lacksUdp ? ['udp_diag'] : [])];
}
