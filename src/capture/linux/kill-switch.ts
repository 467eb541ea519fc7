// What a tunnel knows of the kill switch, which scripts/route-setup.sh raises and lowers.

import { codeOf } from '../../errors.ts';
import { Descriptor } from '../../os/descriptor.ts';
import { READABLE, type Sockets } from '../../os/io.ts';
import type { Kernel } from '../../os/kernel.ts';
import { openProcessDescriptor } from '../../os/linux/foreign-socket.ts';
import { PROBE } from './gate/tags.ts';

/** Whether the switch drops its probe. Null if that cannot be tried, as when descriptors are short. */
export function probeKillSwitch(sockets: Sockets): boolean | null {
  const isDropped = (port: number): boolean => {
    const socket = sockets.openDatagram(PROBE.address);
    try {
      socket.send(new Uint8Array(1), { address: PROBE.address, port });
      return false;
    } catch (error) {
      if (codeOf(error) !== 'EPERM') throw error;
      return true;
    } finally {
      socket.close();
    }
  };
  try {
    // A firewall that drops all of loopback hides the answer.
    return isDropped(PROBE.port) && (isDropped(PROBE.port + 1) ? null : true);
  } catch {
    return null;
  }
}

/** Tells when the process that holds the switch ends, which the kernel does not announce as a change to the firewall. */
export class HolderWatch {
  private readonly kernel: Kernel;
  private readonly onEnd: () => void;
  private descriptor: Descriptor | undefined;

  constructor(kernel: Kernel, onEnd: () => void) {
    this.kernel = kernel;
    this.onEnd = onEnd;
  }

  follow(pid: number): void {
    this.close();
    try {
      this.descriptor = new Descriptor(this.kernel, openProcessDescriptor(this.kernel, pid));
    } catch (error) {
      return codeOf(error) === 'ESRCH' ? this.onEnd() : undefined;
    }
    this.descriptor.watch(READABLE, () => {
      this.close();
      this.onEnd();
    });
  }

  close(): void {
    this.descriptor?.close();
  }
}
