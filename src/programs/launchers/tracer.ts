// Follows a name or path to what will really run. It reads the user's files, so a tunnel leaves it to its steward.

import { closeSync, constants, openSync, readSync, realpathSync, statSync } from 'node:fs';
import { basename, delimiter, isAbsolute, join } from 'node:path';
import { unlessFails } from '../../errors.ts';
import { isInterpreter, scriptIn } from '../program-names.ts';
import type { Launcher } from './launcher.ts';
import { execsIn, PASSED_ON, UNKNOWN } from './shell-script.ts';

const MAX_SCRIPT_BYTES = 64 * 1024;
const MAX_STEPS = 32;
const SYSTEM_FOLDERS = [
  ...['/usr/local/sbin', '/usr/local/bin', '/usr/sbin', '/usr/bin', '/sbin', '/bin', '/usr/games'],
  ...['/snap/bin', '/var/lib/flatpak/exports/bin', '/opt/homebrew/bin'],
];
const HOME_FOLDERS = ['.local/bin', 'bin', '.local/share/flatpak/exports/bin'];
const SHELL_SCRIPT = /^#![^\n]*\b(ba|da|a|z|k|mk)?sh\b/;
/** One file that is many programs, by the name that it is started under. */
const MANY_IN_ONE = /^(busybox|toybox|coreutils|snap|rustup|ccache|firejail|mise|volta-shim)$/;
/** These run the command that follows their options. */
const PREFIXES = /^(env|nice|nohup|setsid|stdbuf|ionice|chrt|taskset|timeout|gamemoderun|command|zypak-wrapper)$/;
/** An option, a variable, or a priority, a time or a list of processors. */
const SETTING = /^(-|\w+=|\d[\d.,-]*[smhd]?$|0x[\da-f]+$)/;
/** The options of `env` and `timeout` whose value is the next word. */
const TAKES_VALUE = /^(-[uCs]|--(unset|chdir|signal))$/;
const WINE = /^wine(64)?(-stable|-development)?$/;
/** A URL, or a user at a host. */
const DESTINATION = /^(\w+:\/\/|[\w.-]+@\w)/;

export interface Trace {
  /** `script` is a shell's; `interpreted` is any other. */
  readonly kind: 'program' | 'link' | 'script' | 'interpreted' | 'missing';
  /** The first file that the item names. */
  readonly path: string | null;
  readonly launchers: readonly Launcher[];
}

type Target = Omit<Launcher, 'item'>;

const stemOf = (name: string): string => name.toLowerCase().replace(/\.exe$/, '');

/** The words that tell this use of a program from its others. */
function operandsIn(args: readonly string[]): string[] {
  // In a launcher, an option's value comes and goes with the option, and a browser's helpers have neither.
  const isLauncher = args.includes(PASSED_ON);
  const isOptional = (word: string, index: number): boolean =>
    isLauncher && args[index - 1]?.startsWith('-') === true && !DESTINATION.test(word);
  return args.filter((word, index) => /^[^-\0]/.test(word) && !isOptional(word, index));
}

/** Undefined unless it begins with `#!`. */
function readScript(path: string): string | undefined {
  return unlessFails(() => {
    const [fd, bytes] = [openSync(path, constants.O_RDONLY | constants.O_NONBLOCK), Buffer.alloc(MAX_SCRIPT_BYTES)];
    try {
      const text = bytes.toString('utf8', 0, readSync(fd, bytes));
      return text.startsWith('#!') ? text : undefined;
    } finally {
      closeSync(fd);
    }
  });
}

export class Tracer {
  /** Every path whose change could change a result. */
  readonly consulted = new Set<string>();
  private readonly folders: readonly string[];
  private readonly home: string | undefined;
  private stepsLeft = 0;

  /** `searchPath` is the user's PATH. The usual folders are added, as a service has none of its own. */
  constructor(searchPath: string, home: string | undefined) {
    const own = home ? HOME_FOLDERS.map((folder) => join(home, folder)) : [];
    this.folders = [...new Set([...searchPath.split(delimiter), ...own, ...SYSTEM_FOLDERS])].filter(isAbsolute);
    this.home = home;
  }

  trace(item: string): Trace {
    const spellings = item.includes('/')
      ? [item]
      : [item, item.toLowerCase()].map((name) => name.replace(/\.exe$/i, ''));
    const paths = [...new Set(spellings)].flatMap((spelling) => this.filesFor(spelling));
    const [path] = paths;
    if (!path) return { kind: 'missing', path: null, launchers: [] };
    this.stepsLeft = MAX_STEPS;
    // A name finds its own files anyway.
    const isNews = ({ target }: Target): boolean =>
      item.includes('/') ? target !== item : stemOf(basename(target)) !== stemOf(item);
    const targets = paths.flatMap((each) => this.targetsOf(each, [], []));
    const distinct = new Map(targets.filter(isNews).map((each) => [JSON.stringify(each), { item, ...each }]));
    const script = readScript(path);
    const kind = script
      ? SHELL_SCRIPT.test(script)
        ? 'script'
        : 'interpreted'
      : distinct.size > 0 && this.realPath(path) !== path
        ? 'link'
        : 'program';
    return { kind, path, launchers: [...distinct.values()] };
  }

  /** What a shell script hands over to, be it news to a rule or not. */
  successorsOf(path: string): string[] {
    this.stepsLeft = MAX_STEPS;
    const isScript = (target: string): boolean => isAbsolute(target) && SHELL_SCRIPT.test(readScript(target) ?? '');
    return [...new Set(this.targetsOf(path, [], []).map(({ target }) => target))].filter((target) => !isScript(target));
  }

  /** Whether a shell script may become another program, known or not. That is then no child of the script's. */
  replacesItself(path: string): boolean {
    return (
      execsIn(readScript(path) ?? '', path, { realPath: () => null, which: () => null, home: undefined }).length > 0
    );
  }

  filesFor(command: string): string[] {
    const candidates = command.includes('/')
      ? [command].filter(isAbsolute)
      : this.folders.map((folder) => join(folder, command));
    for (const path of candidates) this.consulted.add(path);
    return candidates.filter((path) => unlessFails(() => statSync(path).isFile()));
  }

  private realPath(path: string): string | null {
    return isAbsolute(path) ? (unlessFails(() => realpathSync.native(path)) ?? null) : null;
  }

  /** `callers` are the scripts on the way here: a wrapper often hands over to a later file of its own name. */
  private targetsOf(path: string, words: readonly string[], callers: readonly string[]): Target[] {
    const real = this.realPath(path);
    if (!real || this.stepsLeft-- <= 0) return [];
    if (real !== path && MANY_IN_ONE.test(basename(real))) return [{ target: basename(path), words }];
    const script = readScript(real);
    if (!script) return [{ target: real, words }];
    // An interpreter shows the script by the path that it was started under.
    const itself = [...new Set([path, real])].map((target) => ({ target, words }));
    if (!SHELL_SCRIPT.test(script)) return itself;
    const chain = [...callers, real];
    const which = (name: string): string | null =>
      this.filesFor(name).find((file) => !chain.includes(this.realPath(file) ?? '')) ?? null;
    const lines = execsIn(script, path, { realPath: (each) => this.realPath(each), which, home: this.home });
    return [...itself, ...lines.flatMap((line) => this.targetsOfCommand(line, words, chain, which))];
  }

  private targetsOfCommand(
    line: string[],
    outer: readonly string[],
    chain: string[],
    which: (name: string) => string | null,
  ): Target[] {
    while (PREFIXES.test(basename(line[0] ?? '')) || SETTING.test(line[0] ?? ''))
      line = line.slice(TAKES_VALUE.test(line[0]!) ? 2 : 1);
    const [command = UNKNOWN, ...args] = line;
    const name = basename(command);
    const guest =
      name === 'flatpak'
        ? args.find((word) => /^\w+(\.[\w-]+){2,}$/.test(word))
        : WINE.test(name)
          ? args.find((word) => /\.exe$/i.test(word))?.replace(/.*[/\\]/s, '')
          : name === 'snap' && args[0] === 'run'
            ? args[1]
            : undefined;
    if (guest !== undefined) return guest.includes(UNKNOWN) ? [] : [{ target: guest, words: [] }];
    if ((name === 'flatpak' || WINE.test(name)) && args.includes(UNKNOWN)) return [];
    if (isInterpreter(command)) {
      // Without its script, an interpreter could be running anything.
      const script = scriptIn(line.filter((word) => !word.includes(UNKNOWN)));
      if (!script)
        return /sh$/.test(name) || args.some((word) => word !== PASSED_ON)
          ? []
          : this.targetsOfFile(command, outer, chain, which);
      const handedOn =
        script.isFile && isAbsolute(script.text) && /sh$/.test(name) ? this.targetsOf(script.text, [], chain) : [];
      return [{ target: isAbsolute(script.text) ? join(script.text) : basename(script.text), words: [] }, ...handedOn];
    }
    return this.targetsOfFile(command, [...outer, ...operandsIn(args)], chain, which);
  }

  private targetsOfFile(
    command: string,
    words: readonly string[],
    chain: string[],
    which: (name: string) => string | null,
  ): Target[] {
    const file = command.includes(UNKNOWN) ? null : which(command);
    return file ? this.targetsOf(file, words, chain) : [];
  }
}
