// Tells a proxy's own processes from others that merely run the same executable.

import type { ProcessDetails, SocketOwners } from '../../programs/program.ts';
import { describeProgram, isInterpreter } from '../../programs/program-names.ts';

const MAX_GENERATIONS = 8;
const SSH_CLIENTS: readonly string[] = ['ssh', 'dbclient', 'plink'];
/** `-D` or `-L`, perhaps after ssh's options that take no value, or the same given with `-o`. */
const SSH_FORWARD =
  /(?:^|\0)(?:-[46AaCfGgKkMNnqsTtVvXxYy]*[DL]\0?|-o\0?(?:[Dd]ynamic|[Ll]ocal)[Ff]orward[= ]+)(?:\[[^\]\0]*\]:|(?!\d+:)[^:\0 ]*:)?(\d+)(?=[:\0 ]|$)/g;

export interface Process extends ProcessDetails {
  readonly pid: number;
}

function nameOf(process: Process): string {
  return describeProgram({ ...process, workingDirectory: () => '' })?.name ?? '';
}

export function hasSameCommand(a: ProcessDetails, b: ProcessDetails): boolean {
  return a.executable === b.executable && a.args.join('\0') === b.args.join('\0');
}

/** A worker may retitle itself, and ssh starts another ssh for a jump host. An interpreter could be running anything. */
function isWorkerOf(child: Process, parent: Process): boolean {
  if (child.executable === '' || child.executable !== parent.executable) return false;
  return isInterpreter(child.executable) ? hasSameCommand(child, parent) : nameOf(child) === nameOf(parent);
}

/** The server that a worker descends from, else the process itself. Null when it is gone. */
export function headOfFamily(owners: SocketOwners, pid: number): Process | null {
  const inspect = (id: number): Process | null => {
    const details = owners.inspect(id);
    return details && { ...details, pid: id };
  };
  let head = inspect(pid);
  for (let generation = 0; head && generation < MAX_GENERATIONS; generation++) {
    const parent = inspect(head.parent);
    if (!parent || !isWorkerOf(head, parent)) break;
    head = parent;
  }
  return head;
}

/** A bare `python3` that reads its program from a pipe looks like every other. */
export function isRecognisable({ executable, args }: Process): boolean {
  return executable !== '' && (!isInterpreter(executable) || args.slice(1).some((arg) => !arg.startsWith('-')));
}

/** Only an option that means "listen here" counts: a proxy's clients name its port too. */
export function isAboutToListen(process: Process, port: number): boolean {
  if (!SSH_CLIENTS.includes(nameOf(process))) return false;
  return [...process.args.join('\0').matchAll(SSH_FORWARD)].some((match) => Number(match[1]) === port);
}
