import type { Endpoint, Transport } from '../../address.ts';
import type { ProcessDetails, ProcessTable, Program, SocketOwner, SocketOwners } from '../program.ts';
import { alsoKnownAs, describeProgram, provenAs } from '../program-names.ts';
import type { Bundles } from './bundles.ts';
import type { Processes } from './processes.ts';
import { findSocket, type SocketHolder } from './socket-list.ts';
import type { Sysctl } from '../../os/darwin/sysctl.ts';

const NOBODY: SocketOwner = { uid: null, program: null };

/** The kernel's socket list gives a user and a pid; the pid gives the path, the arguments and the bundle. */
export class DarwinSocketOwners implements SocketOwners {
  readonly processes: ProcessTable;
  private readonly sysctl: Sysctl;
  private readonly kernel: Processes;
  private readonly bundles: Bundles;

  constructor(sysctl: Sysctl, processes: Processes, bundles: Bundles) {
    this.sysctl = sysctl;
    this.kernel = processes;
    this.bundles = bundles;
    this.processes = {
      identify: (pid) => processes.identify(pid),
      programOf: (pid) => this.program(pid),
      pids: () => processes.pids(),
    };
  }

  find(transport: Transport, source: Endpoint, destination: Endpoint): SocketOwner {
    return this.ownerOf(this.holder(transport, source, destination));
  }

  listener(endpoint: Endpoint): SocketOwner {
    return this.ownerOf(this.holder('tcp', endpoint, null));
  }

  inspect(pid: number): ProcessDetails | null {
    const { kernel: processes } = this;
    const identity = processes.identity(pid);
    return identity && { parent: identity.parent, executable: processes.executable(pid), args: processes.args(pid) };
  }

  /** Nothing is held open. */
  close(): void {}

  private holder(transport: Transport, local: Endpoint, remote: Endpoint | null): SocketHolder | null {
    try {
      return findSocket(this.sysctl.read(`net.inet.${transport}.pcblist_n`), local, remote);
    } catch {
      return null;
    }
  }

  private ownerOf(holder: SocketHolder | null): SocketOwner {
    if (!holder) return NOBODY;
    const { pid, effectivePid } = holder;
    // A flow of Network.framework's own stack is listed with user 0, whoever made it.
    const uid = holder.uid || (this.kernel.identity(pid)?.uid ?? null);
    const program = this.program(pid);
    // WebKit's network process, for one, connects on behalf of Safari.
    const client = effectivePid > 0 && effectivePid !== pid ? this.program(effectivePid) : null;
    if (!program || !client) return { uid, program: program ?? client };
    return { uid, program: { ...alsoKnownAs(program, client.names, client.paths), name: client.name } };
  }

  private program(pid: number): Program | null {
    const { kernel: processes, bundles } = this;
    const executable = processes.executable(pid);
    const args = processes.args(pid);
    // A framework build of Python runs itself again as Python.app.
    if (executable.endsWith('/MacOS/Python')) args[0] = 'python3';
    const workingDirectory = (): string => processes.workingDirectory(pid);
    const program = describeProgram({ pid, executable, args, workingDirectory });
    const around = bundles.around(executable);
    const names = around.flatMap((bundle) => bundles.namesOf(bundle));
    return program && provenAs(program, names, around);
  }
}
