import type { Profile } from '../profile/model.ts';
import { Launchers } from '../programs/launchers/launcher.ts';
import { Lineage } from '../programs/lineage.ts';
import type { Program, SocketOwners } from '../programs/program.ts';
import type { Program as RuledProgram } from '../router/app-matcher.ts';

const MAX_CONNECTED = 1024;

interface Known {
  readonly ruled: RuledProgram;
  readonly version: number;
}

export interface ConnectedProgram {
  readonly name: string;
  readonly path: string;
}

/** The file that a program's name stands for. */
export function pathOf({ name, paths }: Program): string {
  return paths.findLast((path) => path.endsWith(`/${name}`) || path.endsWith(`\\${name}`)) ?? paths[0] ?? '';
}

/** Adds to a program all else that a rule may know it by: its launchers and its ancestors. */
export class Identities {
  readonly lineage: Lineage | undefined;
  private readonly launchers: Launchers;
  private readonly owners: SocketOwners;
  private readonly alone = new WeakMap<Program, Known>();
  private readonly whole = new WeakMap<Program, Known>();
  private readonly connected = new Map<string, ConnectedProgram>();
  private lastConnected: Program | undefined;

  constructor(owners: SocketOwners, launchers = new Launchers()) {
    this.owners = owners;
    this.launchers = launchers;
    this.lineage = owners.processes && new Lineage(owners.processes);
  }

  setProfile({ rules }: Profile): void {
    this.lineage?.keepWatch(rules.some(({ enabled, children }) => enabled && children));
  }

  forRules(program: Program): RuledProgram {
    return this.remembered(this.whole, program, () => {
      const relatives = this.lineage?.ancestorsOf(program) ?? [];
      const ancestors = relatives.flatMap((relative) =>
        relative.program ? [this.withLaunchers(relative.program)] : [],
      );
      const own = this.withLaunchers(program);
      const proven = own.proven && {
        ...own.proven,
        ancestors: ancestors.map((ancestor) => ancestor.proven ?? ancestor),
      };
      return { ...own, ancestors, proven };
    });
  }

  noteConnection(program: Program): void {
    if (program === this.lastConnected) return;
    this.lastConnected = program;
    const [name, path] = [program.name, pathOf(program)];
    if (this.connected.size >= MAX_CONNECTED) this.connected.delete(this.connected.keys().next().value!);
    this.connected.set(`${name}\0${path}`, { name, path });
  }

  connectedPrograms(): ConnectedProgram[] {
    return [...this.connected.values()];
  }

  close(): void {
    this.lineage?.keepWatch(false);
  }

  private withLaunchers(program: Program): RuledProgram {
    return this.remembered(this.alone, program, () => {
      const { pid, names, paths, proven } = this.launchers.apply(
        program,
        () => this.owners.inspect(program.pid)?.args ?? [],
      );
      return { pid, names, paths, label: program.name, proven: proven && { ...proven, pid } };
    });
  }

  private remembered(cache: WeakMap<Program, Known>, program: Program, make: () => RuledProgram): RuledProgram {
    const { version } = this.launchers;
    let known = cache.get(program);
    if (known?.version !== version) cache.set(program, (known = { ruled: make(), version }));
    return known.ruled;
  }
}
