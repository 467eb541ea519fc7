import { SystemError } from '../os/system-error.ts';
import type { Kernel } from '../os/kernel.ts';
import { O_CLOEXEC } from '../os/linux/kernel.ts';

const AF_UNIX = 1;
const SOCK_SEQPACKET = 5;
const SCM_RIGHTS = 1;
const MSG_NOSIGNAL = 0x4000;
const MSG_CMSG_CLOEXEC = 0x40000000;
/** The usual size of a socket's send buffer, which a message must fit. */
const MAX_MESSAGE_BYTES = 208 * 1024;
const MAX_DESCRIPTORS = 4;
// struct msghdr and struct cmsghdr with 64-bit words.
const CONTROL_LENGTH_WORD = 5;
const CONTROL = { length: 0, level: 8, type: 12, data: 16 };

type Transfer = (fd: number, header: BigUint64Array, flags: number) => number;

/** One end of a blocking socket pair that carries JSON values, and descriptors with them. Used only while starting. */
export class Link {
  readonly fd: number;
  private readonly kernel: Kernel;
  // Native code knows these by address alone. Buffer.alloc keeps them off the moving heap at this size.
  private readonly text = Buffer.alloc(MAX_MESSAGE_BYTES);
  private readonly control = Buffer.alloc(1024);
  private readonly vector = Buffer.alloc(1024);

  constructor(kernel: Kernel, fd: number) {
    this.kernel = kernel;
    this.fd = fd;
  }

  static pair(kernel: Kernel): [Link, Link] {
    const socketpair = kernel.libc.bind<(family: number, type: number, protocol: number, ends: Int32Array) => number>(
      'int socketpair(int, int, int, void *)',
    );
    const ends = new Int32Array(2);
    kernel.check('socketpair', socketpair(AF_UNIX, SOCK_SEQPACKET | O_CLOEXEC, 0, ends));
    return [new Link(kernel, ends[0]!), new Link(kernel, ends[1]!)];
  }

  /** A message to an end that has closed is dropped: the next `receive` tells of that. */
  send(value: unknown, descriptors: readonly number[] = []): void {
    const { control } = this;
    const json = JSON.stringify(value);
    if (Buffer.byteLength(json) > MAX_MESSAGE_BYTES) throw new SystemError('send', 'EMSGSIZE');
    const controlLength = descriptors.length && CONTROL.data + 4 * descriptors.length;
    control.writeBigUInt64LE(BigInt(controlLength), CONTROL.length);
    control.writeInt32LE(this.kernel.abi.SOL_SOCKET, CONTROL.level);
    control.writeInt32LE(SCM_RIGHTS, CONTROL.type);
    descriptors.forEach((fd, index) => control.writeInt32LE(fd, CONTROL.data + 4 * index));
    this.transfer('sendmsg', this.header(this.text.write(json), controlLength), MSG_NOSIGNAL);
  }

  /** Null when the other end has closed. */
  receive<Value>(): { value: Value; descriptors: number[] } | null {
    const header = this.header(MAX_MESSAGE_BYTES, CONTROL.data + 4 * MAX_DESCRIPTORS);
    const length = this.transfer('recvmsg', header, MSG_CMSG_CLOEXEC);
    if (length === 0) return null;
    const descriptors: number[] = [];
    const end = header[CONTROL_LENGTH_WORD] ? this.control.readUInt32LE(CONTROL.length) : 0;
    for (let at = CONTROL.data; at < end; at += 4) descriptors.push(this.control.readInt32LE(at));
    return { value: JSON.parse(this.text.toString('utf8', 0, length)) as Value, descriptors };
  }

  close(): void {
    this.kernel.libc.close(this.fd);
  }

  private header(textLength: number, controlLength: number): BigUint64Array {
    const { addressOf } = this.kernel.libc;
    this.vector.writeBigUInt64LE(BigInt(addressOf(this.text)), 0);
    this.vector.writeBigUInt64LE(BigInt(textLength), 8);
    return BigUint64Array.from([0, 0, addressOf(this.vector), 1, addressOf(this.control), controlLength, 0], BigInt);
  }

  private transfer(name: string, header: BigUint64Array, flags: number): number {
    const call = this.kernel.libc.bind<Transfer>(`long ${name}(int, void *, int)`);
    for (;;) {
      const length = call(this.fd, header, flags);
      if (length >= 0) return length;
      const error = this.kernel.errorName();
      if (error === 'EPIPE') return 0;
      // ECONNRESET comes once, ahead of the messages that the other end sent before it closed.
      if (error !== 'EINTR' && error !== 'ECONNRESET') throw new SystemError(name, error);
    }
  }
}
