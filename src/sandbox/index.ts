// Namespaces for one command. Loading this file is safe on every platform.

import { CulvertError } from '../errors.ts';
import { platformProblem } from './requirements.ts';
import type { SandboxOptions } from './messages.ts';

/** Replaces this process with `command` in a sandbox. The script `tunnel` serves it, through `Outside`. */
export async function runSandboxed(
  command: readonly string[],
  tunnel: string,
  settings: SandboxOptions,
): Promise<never> {
  const problem = platformProblem();
  if (problem) throw new CulvertError('NOT_SUPPORTED', problem);
  const { becomeSandboxed } = await import('./launch.ts');
  return becomeSandboxed(command, tunnel, settings);
}
