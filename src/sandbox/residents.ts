import { readdirSync } from 'node:fs';
import { setTimeout as sleep } from 'node:timers/promises';
import { watchReadable } from '../os/event-loop.ts';
import type { Kernel } from '../os/kernel.ts';
import { procLink } from './exec.ts';

/** The same on every architecture. */
const SYS_PIDFD_OPEN = 434;
const RETRY_MS = 250;

/** Resolves when the process has ended, or sooner if it cannot be watched. */
async function waitForExit(kernel: Kernel, pid: number): Promise<void> {
  const syscall = kernel.libc.bind<(...args: number[]) => number>('long syscall(long, long, long)');
  const fd = syscall(SYS_PIDFD_OPEN, pid, 0);
  if (fd < 0) return kernel.errorName() === 'ESRCH' ? undefined : sleep(RETRY_MS);
  await new Promise<void>((resolve) => {
    const unwatch = watchReadable(fd, () => {
      unwatch();
      resolve();
    });
  });
  kernel.libc.close(fd);
}

/** The processes of one network namespace. */
export class Residents {
  private readonly kernel: Kernel;
  private readonly namespace: string;
  /** Culvert's own processes, which do not count. */
  readonly staff = new Set<number>();

  constructor(kernel: Kernel, namespace: string) {
    this.kernel = kernel;
    this.namespace = namespace;
  }

  async left(pid: number): Promise<void> {
    while (this.includes(pid)) await waitForExit(this.kernel, pid);
  }

  async allLeft(): Promise<void> {
    for (;;) {
      try {
        // A second look finds the child of one that forked and ended during the first.
        const pid = this.any() ?? this.any();
        if (pid === undefined) return;
        await this.left(pid);
      } catch {
        // No descriptor was free for listing /proc.
        await sleep(RETRY_MS);
      }
    }
  }

  private any(): number | undefined {
    return readdirSync('/proc')
      .map(Number)
      .find((pid) => pid > 0 && this.includes(pid));
  }

  private includes(pid: number): boolean {
    return !this.staff.has(pid) && procLink(`${pid}/ns/net`) === this.namespace;
  }
}
