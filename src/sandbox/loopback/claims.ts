import type { Transport } from '../../address.ts';
import type { Kernel } from '../../os/kernel.ts';
import { O_CLOEXEC, O_NONBLOCK } from '../../os/linux/kernel.ts';
import { encodeSockaddr, familyOf } from '../../os/sockaddr.ts';
import { SOCK_DGRAM, SOCK_STREAM } from '../../os/sockets.ts';
import type { ServedPort } from './servers.ts';

const AF_UNIX = 1;
const SO_REUSEADDR = 2;
const BACKLOG = 511;

export interface Claim {
  /** A bound descriptor for each address, which is the caller's to close. For TCP it is listening. */
  readonly sockets: ReadonlyMap<string, number>;
  release(): void;
}

function signAddress(transport: Transport, port: number): Buffer {
  const address = Buffer.from(`..\0culvert-run/${transport}/${port}`);
  address.writeUInt16LE(AF_UNIX);
  return address;
}

/**
 * The ports of the computer's loopback that runs hold for their commands. Beside each stands an abstract Unix socket as
 * a sign, which the runs of every user can see, and which vanishes with its process.
 */
export class Claims {
  private readonly kernel: Kernel;
  private readonly bind: (fd: number, address: Buffer) => number;
  private readonly listen: (fd: number, backlog: number) => number;
  private readonly probe: number;

  constructor(kernel: Kernel) {
    this.kernel = kernel;
    const bind = kernel.libc.bind<(fd: number, address: Buffer, length: number) => number>(
      'int bind(int, void *, unsigned int)',
    );
    this.bind = (fd, address) => bind(fd, address, address.length);
    this.listen = kernel.libc.bind('int listen(int, int)');
    this.probe = this.open(AF_UNIX, SOCK_DGRAM);
  }

  has(transport: Transport, port: number): boolean {
    const address = signAddress(transport, port);
    return this.kernel.libc.connect(this.probe, address, address.length) === 0;
  }

  /** Takes all the addresses or throws, so that `localhost` does not lead to two servers. */
  take({ transport, port, addresses }: ServedPort): Claim {
    const { kernel } = this;
    const sockets = new Map<string, number>();
    const sign = this.open(AF_UNIX, SOCK_DGRAM);
    try {
      for (const address of addresses) {
        const fd = this.open(familyOf(kernel.abi, address), transport === 'tcp' ? SOCK_STREAM : SOCK_DGRAM);
        sockets.set(address, fd);
        // For UDP the option would share the port with its holder.
        if (transport === 'tcp') kernel.setOption(fd, kernel.abi.SOL_SOCKET, SO_REUSEADDR, 1);
        // A computer may have IPv6 switched off, which a new namespace does not inherit.
        if (this.bind(fd, encodeSockaddr(kernel.abi, { address, port })) === 0) continue;
        if (kernel.errorName() !== 'EADDRNOTAVAIL') kernel.check('bind', -1);
        sockets.delete(address);
        kernel.libc.close(fd);
      }
      // After the binds, so that the computer's own server never has a sign. Before `listen`, so that ours always has.
      kernel.check('bind', this.bind(sign, signAddress(transport, port)));
      if (transport === 'tcp') for (const fd of sockets.values()) kernel.check('listen', this.listen(fd, BACKLOG));
    } catch (error) {
      for (const fd of [sign, ...sockets.values()]) kernel.libc.close(fd);
      throw error;
    }
    return { sockets, release: () => void kernel.libc.close(sign) };
  }

  private open(family: number, type: number): number {
    return this.kernel.check('socket', this.kernel.libc.socket(family, type | O_NONBLOCK | O_CLOEXEC, 0));
  }
}
