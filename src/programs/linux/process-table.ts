import type { ProcessTable, Program } from '../program.ts';
import { describeProgram } from '../program-names.ts';
import { withPackageNames } from './packages.ts';
import type { Procfs } from './procfs.ts';

/** `thread` may be the id of any of the process's threads. */
export function readProgram(
  procfs: Procfs,
  thread: number,
  pid: number,
  executable: string,
  args: string[],
): Program | null {
  const program = describeProgram({ pid, executable, args, workingDirectory: () => procfs.link(thread, 'cwd') });
  return program && withPackageNames(program, procfs);
}

export function processTableOf(procfs: Procfs): ProcessTable {
  return {
    identify: (pid) => procfs.identify(pid),
    programOf: (pid) => readProgram(procfs, pid, pid, procfs.executable(pid), procfs.args(pid)),
    pids: () => procfs.pids(),
    lastPid: () => procfs.lastPid(),
  };
}
