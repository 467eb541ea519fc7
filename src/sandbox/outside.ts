import { closeSync, openSync } from 'node:fs';
import { DNS_PORT } from '../address.ts';
import { Descriptor } from '../os/descriptor.ts';
import { loadLibc } from '../os/libc.ts';
import type { Platform, SocketOwner } from '../daemon/platform/platform.ts';
import { createSockets } from '../os/sockets.ts';
import { createLinuxKernel, O_CLOEXEC, O_NONBLOCK } from '../os/linux/kernel.ts';
import { LinuxSocketOwners } from '../programs/linux/owners.ts';
import { Procfs } from '../programs/linux/procfs.ts';
import { ResolverFile } from '../capture/linux/resolvers.ts';
import { SockDiag } from '../programs/linux/sock-diag.ts';
import { Link } from './link.ts';
import { TUNNEL_LINK_FD, type Answer, type Greeting, type Offer } from './messages.ts';
import { Residents } from './residents.ts';

/** Not the range of `culvert up`, whose placeholders are real addresses to this tunnel when both run. */
const PLACEHOLDER_RANGE = '198.18.0.0/15';

class InsideOwners extends LinuxSocketOwners {
  /** Proxies are dialled outside. A server inside on a proxy's port is not that proxy, and must not be sent direct. */
  override listener(): SocketOwner {
    return { uid: null, program: null };
  }
}

export interface Sandbox {
  /** Its `capture` lets the command start. */
  readonly platform: Platform;
  commandEnded(): Promise<void>;
  /** Resolves when no process is left inside. */
  emptied(): Promise<void>;
}

/** The tunnel's side of a sandbox that `becomeSandboxed` is making. */
export class Outside<Settings> {
  private readonly kernel = createLinuxKernel(loadLibc());
  private readonly link = new Link(this.kernel, TUNNEL_LINK_FD);
  private readonly greeting = this.link.receive<Greeting<Settings>>()!.value;
  readonly settings = this.greeting.settings;

  /** Waits for the device. Null if the inside has failed or been interrupted. */
  accept(): Sandbox | null {
    const message = this.link.receive<Offer>();
    if (!message) return null;
    const residents = new Residents(this.kernel, message.value.namespace);
    return {
      platform: this.createPlatform(message.value, message.descriptors),
      commandEnded: () => residents.left(this.greeting.pid),
      emptied: () => residents.allLeft(),
    };
  }

  /** Ends the inside with this status, if the command has yet to start. */
  refuse(exitStatus: number): void {
    this.link.send({ exitStatus } satisfies Answer);
  }

  /** Lets go of a stream shared with the caller, who may wait for its end. Node then leaves its modes alone at exit. */
  releaseStream(fd: number): void {
    const nothing = openSync('/dev/null', 'r+');
    this.kernel.libc.bind<(from: number, to: number) => number>('int dup2(int, int)')(nothing, fd);
    closeSync(nothing);
  }

  private createPlatform({ name, mtu, framing, hasIPv6 }: Offer, [tun = -1, diag = -1]: number[]): Platform {
    const { kernel } = this;
    const { libc } = kernel;
    const resolvConf = new ResolverFile('/etc/resolv.conf');
    return {
      placeholderRange: PLACEHOLDER_RANGE,
      // There are no system services inside.
      firstHumanUid: 0,
      // Unmarked even for root: to a tunnel of the whole system, this is a program like any other.
      sockets: createSockets(kernel, {
        create: (family, type) => kernel.check('socket', libc.socket(family, type | O_NONBLOCK | O_CLOEXEC, 0)),
        exempt: () => {},
      }),
      owners: new InsideOwners(new SockDiag(libc, () => diag), new Procfs(libc, '/proc')),
      network: {
        capture: async (capture) => this.link.send({ capture } satisfies Answer),
        release: async () => {},
        leftovers: async () => ({ routes: false, killSwitch: false, deviceInUse: true }),
        // A stub on the host is outside this tunnel, so it can be asked.
        resolvers() {
          const listed = resolvConf.servers();
          return (listed.length > 0 ? listed : ['127.0.0.1']).map((address) => ({ address, port: DNS_PORT }));
        },
      },
      deviceHasIPv6: () => hasIPv6,
      openTun: () => ({ name, mtu, framing, io: new Descriptor(kernel, tun) }),
      addressOf: (memory) => libc.addressOf(memory),
    };
  }
}
