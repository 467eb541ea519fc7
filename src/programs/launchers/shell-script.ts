// Reads what a shell script may turn into, without running it. Every branch counts, and what cannot be known is left out.

import { dirname } from 'node:path';

const MAX_VALUES = 8;
const MAX_WORD_LENGTH = 4096;
const MAX_NESTING = 8;
/** Stands for what only running the script would tell. */
export const UNKNOWN = '\0';
/** Stands for the script's own arguments, which are unknown too. */
export const PASSED_ON = `${UNKNOWN}@`;
const ITS_ARGUMENTS = /\$\{?[@*]/;
const KEYWORDS = new Set([
  'if',
  'then',
  'else',
  'elif',
  'do',
  'while',
  '{',
  '!',
  'export',
  'readonly',
  'local',
  'declare',
]);
const ASSIGNMENT = /^([A-Za-z_]\w*)=(.*)$/s;
const CLOSERS: Readonly<Record<string, string>> = { '$(': ')', '${': '}', '`': '`', '"': '"', "'": "'" };

export interface ScriptHost {
  realPath(path: string): string | null;
  which(name: string): string | null;
  readonly home: string | undefined;
}

function openerAt(text: string, at: number): string | undefined {
  return Object.keys(CLOSERS).find((opener) => text.startsWith(opener, at));
}

/** Just past the end of the quote or substitution that opens at `start`. */
function endOf(text: string, start: number, opener: string, depth = 0): number {
  for (let at = start + opener.length; at < text.length; at++) {
    if (text[at] === CLOSERS[opener]) return at + 1;
    if (opener === "'" || depth === MAX_NESTING) continue;
    const inner = openerAt(text, at);
    if (text[at] === '\\') at++;
    else if (inner && !(inner === "'" && opener === '"')) at = endOf(text, at, inner, depth + 1) - 1;
  }
  return text.length;
}

/** The simple commands, each as its words with their quotes. */
function commandsIn(text: string): string[][] {
  const commands: string[][] = [[]];
  for (let at = 0; at < text.length;) {
    const start = at;
    if (text.startsWith('\\\n', at)) at += 2;
    else if (text[at] === '#') at = text.indexOf('\n', at) + 1 || text.length;
    else if (/[\s;&|()]/.test(text[at]!)) at++;
    if (at > start) {
      if (/[\n;&|()#]/.test(text[start]!)) commands.push([]);
      continue;
    }
    while (at < text.length && !/[\s;&|()]/.test(text[at]!)) {
      const opener = openerAt(text, at);
      at = opener ? endOf(text, at, opener) : at + (text[at] === '\\' ? 2 : 1);
    }
    commands.at(-1)!.push(text.slice(start, at));
  }
  return commands.map((words) =>
    words.slice(
      Math.max(
        0,
        words.findIndex((word) => !KEYWORDS.has(word)),
      ),
    ),
  );
}

/** A document's lines are not commands, and may hold a lone quote. */
function withoutHereDocuments(text: string): string {
  let end: string | undefined;
  const isCode = (line: string): boolean => {
    if (end === undefined) end = /^[^#]*(?<!<)<<-? *['"\\]?([A-Za-z_]\w*)/.exec(line)?.[1];
    else return ((end = line.trim() === end ? undefined : end), false);
    return true;
  };
  return text.split('\n').filter(isCode).join('\n');
}

class Evaluation {
  private readonly host: ScriptHost;
  private readonly variables: Map<string, string[]>;

  constructor(path: string, host: ScriptHost) {
    this.host = host;
    this.variables = new Map([
      ['0', [path]],
      ['BASH_SOURCE', [path]],
      ['HOME', [host.home ?? UNKNOWN]],
    ]);
  }

  assign(name: string, word: string): void {
    const values = [...this.expand(word), ...(this.variables.get(name) ?? [])];
    this.variables.set(name, [...new Set(values)].slice(0, MAX_VALUES));
  }

  /** The values that a word may have, the likeliest first. */
  expand(word: string, depth = 0, isQuoted = false): string[] {
    if (depth > MAX_NESTING || word.length > MAX_WORD_LENGTH) return [UNKNOWN];
    let values = [''];
    for (let at = 0; at < word.length;) {
      const [length, parts] = this.expandPart(word, at, depth + 1, isQuoted);
      values = values
        .flatMap((value) => parts.map((part) => (value + part).slice(0, MAX_WORD_LENGTH)))
        .slice(0, MAX_VALUES);
      at += length;
    }
    return values;
  }

  private expandPart(word: string, at: number, depth: number, isQuoted: boolean): [length: number, values: string[]] {
    const opener = openerAt(word, at);
    if (opener && !(isQuoted && opener === "'")) {
      const end = endOf(word, at, opener);
      const inner = word.slice(at + opener.length, end - 1);
      if (opener === "'") return [end - at, [inner]];
      if (opener === '"') return [end - at, this.expand(inner, depth, true)];
      return [end - at, opener === '${' ? this.parameter(inner, depth) : this.outputOf(inner, depth)];
    }
    const [whole, name] = /^\$([A-Za-z_]\w*|.)/s.exec(word.slice(at, at + 256)) ?? [];
    if (whole) return [whole.length, this.variables.get(name!) ?? [UNKNOWN]];
    if (word.startsWith('~/') && at === 0 && !isQuoted) return [1, this.variables.get('HOME')!];
    return word[at] === '\\' ? [2, [word[at + 1] ?? '']] : [1, [word[at]!]];
  }

  private parameter(text: string, depth: number): string[] {
    const [, name = '', rest = ''] = /^(\w*)(?:\[0\])?(.*)$/s.exec(text) ?? [];
    const values = this.variables.get(name);
    const fallback = /^:?[-=](.*)$/s.exec(rest)?.[1];
    if (fallback !== undefined) return [...(values ?? []), ...this.expand(fallback, depth)];
    if (rest === '%/*') return values?.map(dirname) ?? [UNKNOWN];
    return (rest === '' && values) || [UNKNOWN];
  }

  /** Knows the commands with which a script finds its own folder, or another program. */
  private outputOf(text: string, depth: number): string[] {
    const [name = '', ...words] = commandsIn(text)[0]!;
    const operand = words.find((word) => !word.startsWith('-')) ?? '';
    const { host } = this;
    const commands: Record<string, (value: string) => string | null> = {
      dirname,
      cd: (folder) => folder,
      readlink: host.realPath,
      realpath: host.realPath,
      command: host.which,
      which: host.which,
    };
    if (!Object.hasOwn(commands, name)) return [UNKNOWN];
    return this.expand(operand, depth).map(
      (value) => (value.includes(UNKNOWN) ? null : commands[name]!(value)) ?? UNKNOWN,
    );
  }
}

/** The command lines that the script may `exec`. If some pass its arguments on, only those: the others are side doors. */
export function execsIn(text: string, path: string, host: ScriptHost): string[][] {
  const evaluation = new Evaluation(path, host);
  const found: { readonly lines: string[][]; readonly passesArguments: boolean }[] = [];
  for (const words of commandsIn(withoutHereDocuments(text))) {
    for (let assignment; (assignment = ASSIGNMENT.exec(words[0] ?? '')); words.shift()) {
      evaluation.assign(assignment[1]!, assignment[2]!);
    }
    if (words.shift() !== 'exec') continue;
    while (words[0]?.startsWith('-')) words.splice(0, words[0] === '-a' ? 2 : 1);
    const redirection = words.findIndex((word) => /^\d*[<>]/.test(word));
    const [program, ...args] = redirection < 0 ? words : words.slice(0, redirection);
    if (program === undefined) continue;
    // An unquoted variable may hold several words.
    const split = (word: string, value: string): string[] =>
      word.startsWith('$') ? value.split(/\s+/).filter(Boolean) : [value];
    const rest = args.flatMap((word) => {
      if (ITS_ARGUMENTS.test(word)) return [PASSED_ON];
      const values = evaluation.expand(word).filter((value) => !value.includes(UNKNOWN));
      return values.length === 0 ? [UNKNOWN] : split(word, values[0]!);
    });
    const lines = evaluation.expand(program).map((value) => [...split(program, value), ...rest]);
    found.push({ lines, passesArguments: args.some((word) => ITS_ARGUMENTS.test(word)) });
  }
  const main = found.filter(({ passesArguments }) => passesArguments);
  return (main.length > 0 ? main : found).flatMap(({ lines }) => lines);
}
