import { readFileSync } from 'node:fs';
import { CulvertError } from '../../errors.ts';

// linux/capability.h
const CAP_DAC_OVERRIDE = 1n << 1n;
const CAP_DAC_READ_SEARCH = 1n << 2n;
const CAP_SYS_PTRACE = 1n << 19n;

/** Listing another user's /proc/PID/fd takes the first right, and reading the links in it the second: see proc(5). */
export function requireRightToSeePrograms(): void {
  const held = BigInt(`0x${/^CapEff:\s*([0-9a-f]+)$/m.exec(readFileSync('/proc/self/status', 'latin1'))?.[1] ?? 0}`);
  const missing = [
    ...(held & (CAP_DAC_READ_SEARCH | CAP_DAC_OVERRIDE) ? [] : ['CAP_DAC_READ_SEARCH']),
    ...(held & CAP_SYS_PTRACE ? [] : ['CAP_SYS_PTRACE']),
  ];
  if (missing.length === 0) return;
  throw new CulvertError(
    'NOT_PERMITTED',
    `Without ${missing.join(' and ')}, Culvert cannot tell which program makes a connection. Grant that, or run it as a full root.`,
  );
}
