import { codeOf, CulvertError, messageOf } from '../../errors.ts';
import { Descriptor } from '../descriptor.ts';
import type { Kernel } from '../kernel.ts';
import type { TunHandle } from '../tun.ts';
import { SOCK_DGRAM } from '../sockets.ts';
import { openSocket, SO_RCVBUF } from './kernel.ts';

const MTU = 32_000;
const FRAME_BYTES = 4;
/** Room for 64 packets. The default of 512 KiB holds 15. */
const WANTED_BUFFER = Buffer.from(Int32Array.of(2 * 1024 * 1024).buffer);

// sys/kern_control.h, sys/sys_domain.h and net/if_utun.h
const AF_SYSTEM = 32;
const SYSPROTO_CONTROL = 2;
const AF_SYS_CONTROL = 2;
const CTLIOCGINFO = 0xc0644e03;
const CONTROL_NAME = 'com.apple.net.utun_control';
const CTL_INFO = { id: 0, name: 4, size: 100 };
const SOCKADDR_CTL = { sysaddr: 2, id: 4, size: 32 };
const UTUN_OPT_IFNAME = 2;
const UTUN_OPT_MAX_PENDING_PACKETS = 16;
const IFNAMSIZ = 16;

/** The device vanishes, with its addresses and routes, when the descriptor closes. */
export function openUtun(kernel: Kernel): TunHandle {
  let io: Descriptor | undefined;
  try {
    io = new Descriptor(kernel, openSocket(kernel, AF_SYSTEM, SOCK_DGRAM, SYSPROTO_CONTROL));
    attach(kernel, io.fd);
    lengthenQueue(kernel, io.fd);
    const name = getOption(kernel, io.fd, SYSPROTO_CONTROL, UTUN_OPT_IFNAME, IFNAMSIZ);
    return { name: name.toString('latin1', 0, name.indexOf(0)), mtu: MTU, framing: 'utun', io };
  } catch (error) {
    io?.close();
    if (codeOf(error) === 'EPERM') {
      throw new CulvertError('NOT_PERMITTED', 'Making a utun device takes root. Run Culvert with sudo.');
    }
    const message = `A utun device cannot be made (${messageOf(error)}). Stop other tunnels, then try again.`;
    throw new CulvertError('NO_TUN_DEVICE', message);
  }
}

function attach(kernel: Kernel, fd: number): void {
  const info = Buffer.alloc(CTL_INFO.size);
  info.write(CONTROL_NAME, CTL_INFO.name);
  kernel.check('ioctl', kernel.libc.ioctl(fd, CTLIOCGINFO, info));
  // The unit stays 0, which picks a free device.
  const address = Buffer.alloc(SOCKADDR_CTL.size);
  address.set([SOCKADDR_CTL.size, AF_SYSTEM]);
  address.writeUInt16LE(AF_SYS_CONTROL, SOCKADDR_CTL.sysaddr);
  address.writeUInt32LE(info.readUInt32LE(CTL_INFO.id), SOCKADDR_CTL.id);
  kernel.check('connect', kernel.libc.connect(fd, address, address.length));
}

/** At the pending limit, 1 by default, the device pauses. At a full buffer it drops, so the limit must come first. */
function lengthenQueue(kernel: Kernel, fd: number): void {
  const { SOL_SOCKET } = kernel.abi;
  // kern.ipc.maxsockbuf may forbid this, and then the default stays.
  kernel.libc.setsockopt(fd, SOL_SOCKET, SO_RCVBUF, WANTED_BUFFER, WANTED_BUFFER.length);
  const buffer = getOption(kernel, fd, SOL_SOCKET, SO_RCVBUF, 4).readInt32LE();
  const pending = Math.max(1, Math.floor(buffer / (MTU + FRAME_BYTES)) - 1);
  kernel.setOption(fd, SYSPROTO_CONTROL, UTUN_OPT_MAX_PENDING_PACKETS, pending);
}

function getOption(kernel: Kernel, fd: number, level: number, name: number, size: number): Buffer {
  const value = Buffer.alloc(size);
  kernel.check('getsockopt', kernel.libc.getsockopt(fd, level, name, value, Uint32Array.of(size)));
  return value;
}
