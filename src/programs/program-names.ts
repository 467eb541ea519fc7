import { basename, isAbsolute, resolve } from 'node:path';
import type { Program } from './program.ts';

interface Interpreter {
  readonly name: RegExp;
  /** Options and subcommands whose value is the next argument. */
  readonly takesValue: RegExp;
  /** Options that give the code itself, so that there is no script. */
  readonly inline?: RegExp;
  /** The option whose value is a module, not a file. */
  readonly module?: RegExp;
  readonly subcommand?: string;
}

const INTERPRETERS: readonly Interpreter[] = [
  {
    name: /^(python|pypy)[\d.]*t?$/,
    takesValue: /^(-[WX]|--check-hash-based-pycs)$/,
    inline: /^-[bBdEiIOPqsSuvx]*c/,
    module: /^-[bBdEiIOPqsSuvx]*m/,
  },
  {
    name: /^node(js)?$/,
    takesValue: /^(-[rC]|--(require|import|(experimental-)?loader|conditions|env-file|title|input-type|inspect-port))$/,
    inline: /^(-[ep]|-pe|--(eval|print)(=.*)?)$/s,
  },
  { name: /^(bun|deno)$/, takesValue: /^(-c|--config|--preload)$/, inline: /^(-e|--eval|eval)$/, subcommand: 'run' },
  { name: /^(ba|da|a|z|k|mk)?sh$/, takesValue: /^([-+][a-z]*[oO]|--rcfile|--init-file)$/, inline: /^-[a-zA-Z]*[cs]/ },
  { name: /^perl[\d.]*$/, takesValue: /^-I$/, inline: /^-[\dalnpstTwW]*[eE]/ },
  { name: /^ruby[\d.]*$/, takesValue: /^-[CEIr]$/, inline: /^-[alnpsw]*e/ },
  { name: /^php[\d.]*$/, takesValue: /^-[cdStz]$/, inline: /^-r/ },
  { name: /^lua(jit)?[\d.]*$/, takesValue: /^-l$/, inline: /^-e/ },
  {
    name: /^java$/,
    takesValue: /^(-cp|-classpath|-p|--(class-path|module-path|add-(modules|opens|exports|reads)))$/,
    module: /^(-m$|--module(=|$))/,
  },
];

export function isInterpreter(executable: string): boolean {
  return INTERPRETERS.some(({ name }) => name.test(basename(executable)));
}

export interface ProcessFacts {
  readonly pid: number;
  /** The executable's full path, or '' if it cannot be read. */
  readonly executable: string;
  readonly args: readonly string[];
  /** Asked only for a script with a relative path. '' if unknown. */
  workingDirectory(): string;
}

/** Works out the names that people and rules know a process by. Null if it has none. */
export function describeProgram({ pid, executable, args, workingDirectory }: ProcessFacts): Program | null {
  const fileName = basename(executable);
  const startedAs = windowsPathIn(args)?.replace(/.*\\/, '') ?? startName(args, executable);
  const interpreter = INTERPRETERS.find(({ name }) => name.test(fileName) || name.test(startedAs));
  const script = interpreter && findScript(interpreter, args);
  const scriptName = script ? basename(script.text) : '';
  const name = scriptName || startedAs || fileName;
  if (!name) return null;

  const paths = [executable];
  if (script?.isFile) {
    const folder = isAbsolute(script.text) ? '/' : workingDirectory();
    if (folder) paths.push(resolve(folder, script.text));
  }
  return {
    pid,
    name,
    names: [...new Set([fileName, startedAs, scriptName])].filter(Boolean),
    paths: [...paths, windowsPathIn(args) ?? ''].filter(Boolean),
    proven: { names: [fileName].filter(Boolean), paths: [executable].filter(Boolean) },
  };
}

export function alsoKnownAs(program: Program, names: readonly string[], paths: readonly string[] = []): Program {
  if (names.length + paths.length === 0) return program;
  return { ...program, names: [...new Set([...program.names, ...names])], paths: [...program.paths, ...paths] };
}

export function provenAs(program: Program, names: readonly string[], paths: readonly string[] = []): Program {
  const { proven = { names: [], paths: [] } } = program;
  const more = { names: [...proven.names, ...names], paths: [...proven.paths, ...paths] };
  return { ...alsoKnownAs(program, names, paths), proven: more };
}

/** The script, jar, module or class that a command runs, if it is an interpreter's. */
export function scriptIn(args: readonly string[]): { text: string; isFile: boolean } | null {
  const interpreter = INTERPRETERS.find(({ name }) => name.test(basename(args[0] ?? '')));
  return interpreter ? findScript(interpreter, args) : null;
}

/** Wine puts the Windows program's path in the loader's place. */
function windowsPathIn([first = '']: readonly string[]): string | undefined {
  return /^(?:[a-z]:|\\)\\.*?\.(?:exe|com|scr)(?= |$)/i.exec(first)?.[0];
}

function startName([first = '', second]: readonly string[], executable: string): string {
  let command = first;
  // A program that sets its title, as Chromium and sshd do, leaves one string with the arguments in it.
  if (!second && first !== executable) {
    if (executable && first.startsWith(`${executable} `)) command = executable;
    else command = first.split(/^\.*\//.test(first) ? ' -' : /:? /, 1)[0] ?? '';
  }
  // A login shell's name starts with a dash.
  return command === '/proc/self/exe' ? '' : basename(command).replace(/^-/, '');
}

function findScript(interpreter: Interpreter, args: readonly string[]): { text: string; isFile: boolean } | null {
  const isJava = interpreter.name.test('java');
  for (let at = 1; at < args.length; at++) {
    const arg = args[at] ?? '';
    if (arg === '' || arg === '-' || interpreter.inline?.test(arg)) return null;
    if (interpreter.module?.test(arg)) {
      return { text: arg.replace(interpreter.module, '') || (args[at + 1] ?? ''), isFile: false };
    }
    if (interpreter.takesValue.test(arg)) at++;
    else if (!/^[-+@]/.test(arg) && arg !== interpreter.subcommand) {
      return { text: arg, isFile: !isJava || args[at - 1] === '-jar' || arg.endsWith('.java') };
    }
  }
  return null;
}
