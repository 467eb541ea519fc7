import { alreadyRunning, codeOf, CulvertError, messageOf } from '../../errors.ts';
import { Descriptor } from '../descriptor.ts';
import type { Kernel } from '../kernel.ts';
import type { TunHandle, TunOptions } from '../tun.ts';
import { O_CLOEXEC, O_NONBLOCK } from './kernel.ts';

export const DEVICE_NAME = 'culvert0';
export const CLONE_DEVICE = '/dev/net/tun';
export const DEVICE_REMEDY = 'Run `modprobe tun`, or pass the device into the container.';
const MTU = 32_000;

// linux/if_tun.h
const O_RDWR = 2;
const TUNSETIFF = 0x400454ca;
const TUNSETOFFLOAD = 0x400454d0;
const IFF_TUN = 0x0001;
const IFF_NO_PI = 0x1000;
const IFF_VNET_HDR = 0x4000;
const TUN_F_CSUM = 0x01;
const TUN_F_TSO4 = 0x02;
const TUN_F_TSO6 = 0x04;
const IFREQ = { size: 40, flags: 16 };

/** The device is not persistent: it vanishes, with its addresses and routes, when the descriptor closes. */
export function openLinuxTun(kernel: Kernel, { offload }: TunOptions): TunHandle {
  let io: Descriptor | undefined;
  try {
    io = new Descriptor(kernel, kernel.check('open', kernel.libc.open(CLONE_DEVICE, O_RDWR | O_NONBLOCK | O_CLOEXEC)));
    const request = Buffer.alloc(IFREQ.size);
    request.write(DEVICE_NAME);
    request.writeUInt16LE(IFF_TUN | IFF_NO_PI | (offload ? IFF_VNET_HDR : 0), IFREQ.flags);
    kernel.check('ioctl', kernel.libc.ioctl(io.fd, TUNSETIFF, request));
    if (offload) kernel.check('ioctl', kernel.libc.ioctl(io.fd, TUNSETOFFLOAD, TUN_F_CSUM | TUN_F_TSO4 | TUN_F_TSO6));
    return { name: DEVICE_NAME, mtu: MTU, framing: offload ? 'virtio' : 'bare', io };
  } catch (error) {
    io?.close();
    throw explain(error);
  }
}

function explain(error: unknown): CulvertError {
  switch (codeOf(error)) {
    case 'EBUSY':
      return alreadyRunning();
    case 'EPERM':
    case 'EACCES':
      return new CulvertError(
        'NOT_PERMITTED',
        `Making a TUN device takes CAP_NET_ADMIN and access to ${CLONE_DEVICE}. Run Culvert as root, with sudo.`,
      );
    default:
      return new CulvertError(
        'NO_TUN_DEVICE',
        `${CLONE_DEVICE} cannot be used (${messageOf(error)}). ${DEVICE_REMEDY}`,
      );
  }
}
