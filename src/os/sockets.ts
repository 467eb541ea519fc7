import { isLoopbackAddress, type Endpoint } from '../address.ts';
import { Descriptor } from './descriptor.ts';
import { WOULD_BLOCK, WRITABLE } from './io.ts';
import type { DatagramSocket, IoVector, ReceivedDatagram, Sockets, StreamSocket } from './io.ts';
import type { Kernel } from './kernel.ts';
import { decodeSockaddr, encodeSockaddr, familyOf, MAX_SOCKADDR_BYTES } from './sockaddr.ts';
import { SystemError } from './system-error.ts';

export const SOCK_STREAM = 1;
export const SOCK_DGRAM = 2;
export const IPPROTO_TCP = 6;
export const IPPROTO_UDP = 17;
const TCP_NODELAY = 1;
const SHUT_WR = 1;
/**
 * Descriptors that connections may not take. Finding a program, the log and the control socket need a few, and a program
 * that could not be found for want of one would slip past its rule.
 */
const RESERVED_DESCRIPTORS = 32;

/** The platform's part in making a socket. */
export interface SocketMaker {
  /** Returns a non-blocking, close-on-exec descriptor. */
  create(family: number, type: number): number;
  /** Keeps the socket's traffic to `toward` out of the tunnel. `device` is the endpoint's, if it has one. */
  exempt(fd: number, toward: string, device?: number): void;
  /** Comes after that, and lets it use one interface alone. False if there is no such interface, or it is the tunnel's. */
  confine(fd: number, toward: string, interfaceName: string): boolean;
  readonly ownAddresses: { has(address: string): boolean };
  /** A limit on open files that the kernel applies without showing it in the process's own. */
  readonly hiddenLimit?: number;
}

const sockaddr = Buffer.alloc(MAX_SOCKADDR_BYTES);
const socklen = new Uint32Array(1);

class Socket extends Descriptor {
  localEndpoint(): Endpoint {
    socklen[0] = sockaddr.length;
    this.kernel.check('getsockname', this.kernel.libc.getsockname(this.fd, sockaddr, socklen));
    return decodeSockaddr(this.kernel.abi, sockaddr);
  }

  connect(peer: Endpoint): void {
    const { abi } = this.kernel;
    if (peer.device && abi.SO_BINDTOIFINDEX)
      this.kernel.setOption(this.fd, abi.SOL_SOCKET, abi.SO_BINDTOIFINDEX, peer.device);
    const address = encodeSockaddr(abi, peer);
    if (this.kernel.libc.connect(this.fd, address, address.length) === 0) return;
    const name = this.kernel.errorName();
    if (name !== 'EINPROGRESS') throw new SystemError('connect', name);
  }
}

class TcpSocket extends Socket implements StreamSocket {
  private cancelConnect: (() => void) | null = null;
  /** Where the kernel would take writes past its low-water mark, this many bytes are followed by a wait for readiness. */
  private bytesPerReadiness = Infinity;
  private bytesSinceReady = 0;

  connected(): Promise<void> {
    return new Promise((resolve, reject) => {
      this.cancelConnect = () => reject(new SystemError('connect', 'ECANCELED'));
      if (this.closed) return this.cancelConnect();
      const onWritable = (): void => {
        this.cancelConnect = null;
        this.watch(0, onWritable);
        const errno = this.takeError();
        if (errno === 0) resolve();
        else reject(new SystemError('connect', this.kernel.errorName(errno)));
      };
      this.watch(WRITABLE, onWritable);
    });
  }

  unacknowledged(): number {
    const { libc, abi } = this.kernel;
    const count = Buffer.alloc(4);
    socklen[0] = count.length;
    if ('ioctl' in abi.sendQueue) this.kernel.check('ioctl', libc.ioctl(this.fd, abi.sendQueue.ioctl, count));
    else
      this.kernel.check('getsockopt', libc.getsockopt(this.fd, abi.SOL_SOCKET, abi.sendQueue.option, count, socklen));
    return count.readInt32LE();
  }

  override write(bytes: Uint8Array): number {
    return this.bytesSinceReady < this.bytesPerReadiness ? this.countWritten(super.write(bytes)) : WOULD_BLOCK;
  }

  override writeVector(from: IoVector): number {
    return this.bytesSinceReady < this.bytesPerReadiness ? this.countWritten(super.writeVector(from)) : WOULD_BLOCK;
  }

  limitUnsent(bytes: number): void {
    const { libc, abi } = this.kernel;
    const value = Buffer.from(Int32Array.of(bytes).buffer);
    // This fails only on a connection that is already dead, and the next read or write says why.
    libc.setsockopt(this.fd, IPPROTO_TCP, abi.TCP_NOTSENT_LOWAT, value, value.length);
    if (abi.writesPassLowWater) this.bytesPerReadiness = bytes;
  }

  end(): void {
    this.kernel.check('shutdown', this.kernel.libc.shutdown(this.fd, SHUT_WR));
  }

  abort(): void {
    if (this.closed) return;
    const { libc, abi } = this.kernel;
    const lingerForNoTime = Buffer.from(Int32Array.of(1, 0).buffer);
    // This fails only on a connection that is already dead.
    libc.setsockopt(this.fd, abi.SOL_SOCKET, abi.SO_LINGER, lingerForNoTime, lingerForNoTime.length);
    this.close();
  }

  override close(): void {
    super.close();
    this.cancelConnect?.();
    this.cancelConnect = null;
  }

  protected override announce(events: number): void {
    if (events & WRITABLE) this.bytesSinceReady = 0;
    super.announce(events);
  }

  private countWritten(result: number): number {
    if (result > 0) this.bytesSinceReady += result;
    return result;
  }

  private takeError(): number {
    const { libc, abi } = this.kernel;
    const value = Buffer.allocUnsafe(4);
    socklen[0] = value.length;
    const failed = libc.getsockopt(this.fd, abi.SOL_SOCKET, abi.SO_ERROR, value, socklen) < 0;
    return failed ? libc.errno() : value.readInt32LE();
  }
}

class UdpSocket extends Socket implements DatagramSocket {
  private lastPeer: Endpoint | undefined;
  private lastSockaddr: Buffer | null = null;
  private segmentBytes = 0;

  send(bytes: Uint8Array, to?: Endpoint, segmentBytes = 0): boolean {
    if (segmentBytes !== this.segmentBytes) {
      const { UDP_SEGMENT } = this.kernel.abi;
      if (UDP_SEGMENT === undefined) return false;
      // A kernel that lacks it refuses the option, where it might ignore a control message and send one long datagram.
      this.kernel.setOption(this.fd, IPPROTO_UDP, UDP_SEGMENT, segmentBytes);
      this.segmentBytes = segmentBytes;
    }
    if (to !== this.lastPeer) {
      this.lastSockaddr = to ? encodeSockaddr(this.kernel.abi, to) : null;
      this.lastPeer = to;
    }
    const peer = this.lastSockaddr;
    if (this.kernel.libc.sendto(this.fd, bytes, bytes.length, 0, peer, peer?.length ?? 0) >= 0) return true;
    const name = this.kernel.errorName();
    if (name === 'EAGAIN' || name === 'ENOBUFS' || name === 'EINTR') return false;
    throw new SystemError('send', name);
  }

  receive(into: Uint8Array): ReceivedDatagram | null {
    socklen[0] = sockaddr.length;
    const result = this.kernel.libc.recvfrom(this.fd, into, into.length, 0, sockaddr, socklen);
    const length = this.transferred('receive', result);
    return length === WOULD_BLOCK ? null : { length, from: decodeSockaddr(this.kernel.abi, sockaddr) };
  }
}

function descriptorLimit(kernel: Kernel): number {
  const limits = new BigUint64Array(2);
  const getrlimit = kernel.libc.bind<(resource: number, into: BigUint64Array) => number>('int getrlimit(int, void *)');
  kernel.check('getrlimit', getrlimit(kernel.abi.RLIMIT_NOFILE, limits));
  return Number(limits[0]);
}

export function createSockets(kernel: Kernel, maker: SocketMaker): Sockets {
  const { abi } = kernel;

  const ceiling = Math.min(descriptorLimit(kernel), maker.hiddenLimit ?? Infinity) - RESERVED_DESCRIPTORS;

  function confine(fd: number, toward: string, name: string): void {
    if (isLoopbackAddress(toward) || maker.ownAddresses.has(toward)) {
      throw new SystemError(
        'bind',
        'ENETUNREACH',
        `it is on this computer, and the rule asks for the interface ${name}`,
      );
    }
    if (!maker.confine(fd, toward, name))
      throw new SystemError('bind', 'ENODEV', `the rule's interface ${name} is not there`);
  }

  function socketsBy(interfaceName?: string): Sockets {
    function prepare<Kind extends Socket>(socket: Kind, toward: string, device?: number, finish?: () => void): Kind {
      try {
        // A new descriptor takes the lowest free number, so all below it are in use.
        if (socket.fd >= ceiling) throw new SystemError('socket', 'EMFILE');
        maker.exempt(socket.fd, toward, device);
        if (interfaceName !== undefined) confine(socket.fd, toward, interfaceName);
        finish?.();
        return socket;
      } catch (error) {
        socket.close();
        throw error;
      }
    }

    return {
      connect(to: Endpoint): StreamSocket {
        const socket = new TcpSocket(kernel, maker.create(familyOf(abi, to.address), SOCK_STREAM));
        return prepare(socket, to.address, to.device, () => {
          // The program has already chosen whether to wait for more bytes; a second wait would only add delay.
          kernel.setOption(socket.fd, IPPROTO_TCP, TCP_NODELAY, 1);
          kernel.setOption(socket.fd, abi.SOL_SOCKET, abi.SO_KEEPALIVE, 1);
          socket.connect(to);
        });
      },
      openDatagram(toward: string, device?: number): DatagramSocket {
        return prepare(new UdpSocket(kernel, maker.create(familyOf(abi, toward), SOCK_DGRAM)), toward, device);
      },
      by: socketsBy,
    };
  }

  return socketsBy();
}
