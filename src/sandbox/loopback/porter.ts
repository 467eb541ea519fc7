import { spawn, type ChildProcess } from 'node:child_process';
import type { Socket } from 'node:net';
import { formatHostPort, type Endpoint } from '../../address.ts';
import { packageFile } from '../../package-files.ts';
import { droppingWhenFull, type Connection, type Datagram } from './errands.ts';

export interface Namespaces {
  readonly user: number;
  readonly net: number;
}

const keyOf = ({ address, port }: Endpoint): string => formatHostPort(address, port);

/**
 * The process that takes the computer's clients to the command's servers. The tunnel cannot do that, as a process with
 * threads cannot enter a user namespace. It is started for the first client.
 */
export class Porter {
  onFailure: (cause: string) => void = () => {};
  private readonly namespaces: Namespaces;
  private readonly staff: Set<number>;
  private readonly repliers = new Map<string, (datagram: Datagram) => void>();
  private child: ChildProcess | null = null;

  constructor(namespaces: Namespaces, staff: Set<number>) {
    this.namespaces = namespaces;
    this.staff = staff;
  }

  carry(client: Socket, server: Endpoint): void {
    client.on('error', () => {});
    const child = this.running();
    if (!child) return void client.resetAndDestroy();
    child.send({ server } satisfies Connection, client, (error) => error && client.destroy());
  }

  readonly post = droppingWhenFull((datagram, sent) => this.running()?.send(datagram, sent) ?? sent());

  /** Gives the function that ends it. */
  onReply(server: Endpoint, reply: (datagram: Datagram) => void): () => void {
    this.repliers.set(keyOf(server), reply);
    return () => void this.repliers.delete(keyOf(server));
  }

  private running(): ChildProcess | null {
    if (!this.child?.connected) this.child = this.start();
    return this.child;
  }

  private start(): ChildProcess | null {
    const enter = ['--preserve-credentials', '--user=/proc/self/fd/4', '--net=/proc/self/fd/5'];
    const child = spawn('nsenter', [...enter, process.execPath, packageFile('dist/run-porter.js')], {
      stdio: ['ignore', 'ignore', 'ignore', 'ipc', this.namespaces.user, this.namespaces.net],
      serialization: 'advanced',
      // The command can read this environment, so the passwords stay out of it.
      env: { PATH: process.env.PATH, LD_LIBRARY_PATH: process.env.LD_LIBRARY_PATH },
    });
    child.on('error', (error) => this.onFailure(error.message));
    const { pid } = child;
    if (pid === undefined) return null;
    this.staff.add(pid);
    // Node adds a listener for each server whose clients it has passed on.
    child.setMaxListeners(0);
    child.on('message', (datagram: Datagram) => this.repliers.get(keyOf(datagram.server))?.(datagram));
    return child.on('exit', (status, signal) => {
      this.staff.delete(pid);
      this.onFailure(`its helper ended with ${signal ?? `status ${status}`}`);
    });
  }
}
