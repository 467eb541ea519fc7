import type { Program } from '../program.ts';
import { alsoKnownAs, provenAs } from '../program-names.ts';

/** Starting `item` leads to a process with the path or name `target`. */
export interface Launcher {
  /** A name or a path, as a rule has it. */
  readonly item: string;
  readonly target: string;
  /** A script that gives these arguments means only the process that has them. */
  readonly words: readonly string[];
}

/** Gives programs the names of the links and scripts that turn into them. */
export class Launchers {
  /** Rises with each change. */
  version = 0;
  private byTarget = new Map<string, Launcher[]>();

  set(launchers: readonly Launcher[]): void {
    this.version++;
    this.byTarget = new Map();
    for (const launcher of launchers) {
      const key = launcher.target.toLowerCase();
      this.byTarget.set(key, [...(this.byTarget.get(key) ?? []), launcher]);
    }
  }

  /** `argsOf` is asked only if a launcher gives arguments. */
  apply(program: Program, argsOf: () => readonly string[]): Program {
    let known = program;
    for (const target of [...program.paths, ...program.names]) {
      for (const { item, words } of this.byTarget.get(target.toLowerCase()) ?? []) {
        const commandLine = words.length > 0 ? ` ${argsOf().join(' ')} ` : '';
        if (!words.every((word) => commandLine.includes(` ${word} `))) continue;
        const add = words.length === 0 && program.proven?.paths.includes(target) ? provenAs : alsoKnownAs;
        known = item.includes('/') ? add(known, [], [item]) : add(known, [item]);
      }
    }
    return known;
  }
}
