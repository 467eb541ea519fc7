// What a tunnel needs of Node and the kernel, for `up`, `run` and `doctor`.

import { endianness } from 'node:os';
import { CulvertError, messageOf } from '../errors.ts';

/** undici's floor. */
const OLDEST_NODE = '20.18.1';
const PROCESSORS_OF_32_BITS = ['arm', 'ia32', 'mips', 'mipsel', 'ppc', 's390'];

export interface Unfitness {
  readonly cause: string;
  readonly remedy: string;
}

/** `localeCompare` can order versions too, but takes 8 ms to load its tables. */
function sortable(version: string): string {
  return version.replace(/\d+/g, (number) => number.padStart(4, '0'));
}

/** Loads nothing, as an unfit Node may fail to. */
export function findUnfitNode(): Unfitness | null {
  if (sortable(process.versions.node) < sortable(OLDEST_NODE)) {
    return { cause: `Node ${process.versions.node} is too old.`, remedy: `Use Node ${OLDEST_NODE} or later.` };
  }
  if (PROCESSORS_OF_32_BITS.includes(process.arch)) {
    return { cause: `This Node is a 32-bit one (${process.arch}).`, remedy: 'Use a 64-bit Node.' };
  }
  if (endianness() === 'BE') {
    return { cause: `This processor is big-endian (${process.arch}).`, remedy: 'Use an x86-64 or arm64 computer.' };
  }
  if (typeof WebAssembly === 'undefined') {
    return { cause: 'This Node runs without WebAssembly.', remedy: 'Take --jitless out of NODE_OPTIONS.' };
  }
  return null;
}

export async function findUnfitKernel(): Promise<Unfitness | null> {
  let libc;
  try {
    libc = (await import('../os/libc.ts')).loadLibc();
  } catch (error) {
    const cause = `The package koffi does not load (${messageOf(error).split('\n')[0]}).`;
    return { cause, remedy: 'Install Culvert again, with this Node.' };
  }
  if (process.platform !== 'linux') return null;
  const missing = (await import('../programs/linux/diag-trial.ts')).missingDiagModules(libc);
  if (missing.length === 0) return null;
  return {
    cause: `The kernel's sock_diag does not answer, so Culvert cannot tell which program makes a connection.`,
    remedy: `Run "modprobe -a ${missing.join(' ')}", or use a kernel that has CONFIG_INET_DIAG and CONFIG_INET_UDP_DIAG.`,
  };
}

export async function requireFitComputer(): Promise<void> {
  const unfitness = findUnfitNode() ?? (await findUnfitKernel());
  if (unfitness) throw new CulvertError('NOT_SUPPORTED', `${unfitness.cause} ${unfitness.remedy}`);
}
