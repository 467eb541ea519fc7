import { closeSync, openSync } from 'node:fs';
import type { Kernel } from '../os/kernel.ts';
import { loadLibc } from '../os/libc.ts';
import { createLinuxKernel } from '../os/linux/kernel.ts';
import { Link } from './link.ts';
import { Porter } from './loopback/porter.ts';
import { TUNNEL_LINK_FD, type Answer, type Greeting, type Offer } from './messages.ts';
import { Residents } from './residents.ts';

/** Standard input and standard error. */
const SHARED_STREAMS = [0, 2];

export interface Sandbox {
  readonly kernel: Kernel;
  readonly offer: Offer;
  /** The descriptors of the device and of sock_diag. The second is -1 if the kernel lacks it. */
  readonly descriptors: { readonly tun: number; readonly diag: number };
  readonly porter: Porter;
  /** Lets the command start. */
  capture(placeholderRanges: readonly string[]): void;
  commandEnded(): Promise<void>;
  /** Resolves when no process is left inside. */
  emptied(): Promise<void>;
}

/** The tunnel's side of a sandbox that `becomeSandboxed` is making. */
export class Outside<Settings> {
  private readonly kernel = createLinuxKernel(loadLibc());
  private readonly link = new Link(this.kernel, TUNNEL_LINK_FD);
  /** None comes if the sandbox cannot be made, which has been reported. */
  private readonly greeting = this.link.receive<Greeting<Settings>>()?.value ?? this.exit(0);
  readonly settings = this.greeting.settings;

  /** Waits for the device. Null if the inside has failed or been interrupted. */
  accept(): Sandbox | null {
    const message = this.link.receive<Offer>();
    if (!message) return null;
    const residents = new Residents(this.kernel, message.value.namespace);
    const [tun = -1, user = -1, net = -1, diag = -1] = message.descriptors;
    return {
      kernel: this.kernel,
      offer: message.value,
      descriptors: { tun, diag },
      porter: new Porter({ user, net }, residents.staff),
      capture: (placeholderRanges) => this.link.send({ placeholderRanges } satisfies Answer),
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

  exit(status: number): never {
    for (const fd of SHARED_STREAMS) this.releaseStream(fd);
    process.exit(status);
  }
}
