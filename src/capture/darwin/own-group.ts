// pf has no marks on sockets. It can see the effective group that the process had when it made one.

import type { Kernel } from '../../os/kernel.ts';

/** As in scripts/route-setup-pf.sh. No account has it, so only root can take it. */
const OWN_GROUP = 1_668_639_862;

export class OwnGroup {
  private readonly kernel: Kernel;
  private readonly geteuid: () => number;
  private readonly getegid: () => number;
  private readonly setegid: (gid: number) => number;

  constructor(kernel: Kernel) {
    this.kernel = kernel;
    this.geteuid = kernel.libc.bind('uint32_t geteuid()');
    this.getegid = kernel.libc.bind('uint32_t getegid()');
    this.setegid = kernel.libc.bind('int setegid(uint32_t)');
  }

  get isWithinReach(): boolean {
    return this.geteuid() === 0;
  }

  /**
   * The group is held for this one call, so no child inherits it. Another thread's file is none the worse: root needs
   * no group to open one, and a new one takes its folder's.
   */
  lend(makeSocket: () => number): number {
    if (!this.isWithinReach) return makeSocket();
    const usual = this.getegid();
    this.kernel.check('setegid', this.setegid(OWN_GROUP));
    try {
      return makeSocket();
    } finally {
      this.setegid(usual);
    }
  }
}
