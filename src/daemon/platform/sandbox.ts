import { OwnAddresses } from '../../capture/device-addresses.ts';
import { endpointOf, ResolverFile } from '../../capture/linux/resolvers.ts';
import { bindToInterface } from '../../capture/linux/sockets.ts';
import { Descriptor } from '../../os/descriptor.ts';
import { O_CLOEXEC, O_NONBLOCK } from '../../os/linux/kernel.ts';
import { interfaceIndex } from '../../os/interface-index.ts';
import { createSockets } from '../../os/sockets.ts';
import { LinuxSocketOwners } from '../../programs/linux/owners.ts';
import { Procfs } from '../../programs/linux/procfs.ts';
import { SockDiag } from '../../programs/linux/sock-diag.ts';
import type { SocketOwner } from '../../programs/program.ts';
import type { Sandbox } from '../../sandbox/outside.ts';
import type { Platform } from './platform.ts';

/** Not a range of `culvert up`, whose placeholders are real addresses to this tunnel when both run. */
const PLACEHOLDER_RANGE = '198.19.0.0/16';

class InsideOwners extends LinuxSocketOwners {
  /** Proxies are dialled outside. A server inside on a proxy's port is not that proxy, and must not be sent direct. */
  override listener(): SocketOwner {
    return { uid: null, program: null };
  }
}

export function createSandboxPlatform({ kernel, offer, descriptors, capture }: Sandbox): Platform {
  const { name, mtu, framing, hasIPv6 } = offer;
  const { tun, diag } = descriptors;
  const { libc } = kernel;
  const resolvConf = new ResolverFile('/etc/resolv.conf');
  return {
    placeholderRange: PLACEHOLDER_RANGE,
    searchesOwnDomain: true,
    isNested: true,
    // There are no system services inside.
    firstHumanUid: 0,
    // Unmarked even for root: to a tunnel of the whole system, this is a program like any other.
    sockets: createSockets(kernel, {
      create: (family, type) => kernel.check('socket', libc.socket(family, type | O_NONBLOCK | O_CLOEXEC, 0)),
      exempt: () => {},
      confine: (fd, _toward, device) => bindToInterface(kernel, fd, device),
      ownAddresses: new OwnAddresses(),
    }),
    owners: new InsideOwners(new SockDiag(libc, () => diag), new Procfs(libc, '/proc')),
    network: {
      capture: async ({ placeholderRanges }) => capture(placeholderRanges),
      release: async () => {},
      leftovers: async () => ({ routes: false, killSwitch: false, deviceInUse: true }),
      // A stub on the host is outside this tunnel, so it can be asked.
      resolvers() {
        const listed = resolvConf.servers();
        return (listed.length > 0 ? listed : ['127.0.0.1']).map((server) =>
          endpointOf(server, (name) => interfaceIndex(libc, name)),
        );
      },
    },
    deviceHasIPv6: () => hasIPv6,
    openTun: () => ({ name, mtu, framing, io: new Descriptor(kernel, tun) }),
    addressOf: (memory) => libc.addressOf(memory),
  };
}
