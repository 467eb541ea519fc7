import type { Endpoint, Transport } from '../address.ts';

export interface Program {
  readonly pid: number;
  /** For people: the script under an interpreter, else the name that it was started under. */
  readonly name: string;
  /** Every name that a rule may know it by: file name, the name it was started under, script name, bundle id. */
  readonly names: readonly string[];
  /** The full paths of the executable and the script. */
  readonly paths: readonly string[];
  /** Those of its names and paths that the kernel vouches for. It has chosen the others itself. */
  readonly proven?: { readonly names: readonly string[]; readonly paths: readonly string[] };
  /** It has connected for one of these, and there is no telling which. */
  readonly suspects?: readonly Program[];
}

export interface ProcessIdentity {
  readonly parent: number;
  /** Tells it from a later process with its pid. */
  readonly started: number;
  /** Changes at an exec, unless the new program has the same name. */
  readonly command: string;
  /** Where its stack begins, which changes at nearly every exec. Missing where the system does not tell. */
  readonly stack?: number;
  readonly group: number;
  readonly session: number;
  readonly terminal: number;
}

/** None of these throws. Null stands for a process that is gone. */
export interface ProcessTable {
  identify(pid: number): ProcessIdentity | null;
  programOf(pid: number): Program | null;
  pids(): number[];
  /** Changes whenever a process is started. Missing where the system does not tell. */
  lastPid?(): number;
}

export interface SocketOwner {
  /** Null when the socket is gone, or is not on this computer. */
  readonly uid: number | null;
  /** Null when the process could not be found. */
  readonly program: Program | null;
}

export interface ProcessDetails {
  /** The parent's pid. */
  readonly parent: number;
  /** The executable's full path, or '' if it cannot be read. */
  readonly executable: string;
  /** The command line, from the command's own name on. */
  readonly args: readonly string[];
}

export interface SocketOwners {
  readonly processes?: ProcessTable;
  /** Who holds the socket that sends from `source` to `destination`. Never throws. */
  find(transport: Transport, source: Endpoint, destination: Endpoint): SocketOwner;
  /**
   * Who would accept a TCP connection to this local endpoint: any one of the processes that hold the listening socket.
   * Both fields are null when nothing listens. Never throws.
   */
  listener(endpoint: Endpoint): SocketOwner;
  /** Null when the process is gone. Never throws. */
  inspect(pid: number): ProcessDetails | null;
  /** Whether the process has a browser's engine loaded. Missing where placeholders need not know. */
  isBrowser?(pid: number): boolean;
  close(): void;
}
