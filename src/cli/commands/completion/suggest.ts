import type { Argument, Command, Option } from 'commander';
import { printable } from '../../../monitor/text.ts';
import { findOption, follow, splitAssignment, type Position } from './position.ts';
import type { Candidate } from './shell.ts';
import { valuesFor } from './values.ts';

export interface Suggestion {
  /** With `files` the shell adds file names. With `command` it completes what follows `--` as a line of its own. */
  readonly kind: 'words' | 'files' | 'command';
  /** Not narrowed to what is typed, so that a shell can match in its own way. */
  readonly candidates: readonly Candidate[];
}

const only = (candidates: readonly Candidate[]): Suggestion => ({ kind: 'words', candidates });

function subcommandsOf(command: Command): Candidate[] {
  const children = command.createHelp().visibleCommands(command);
  return children.flatMap((child) =>
    [child.name(), ...child.aliases()].map((word) => ({ word, description: child.description() })),
  );
}

function flagsOf(command: Command): Candidate[] {
  const options = command.createHelp().visibleOptions(command);
  return options.flatMap(({ long, short, description }) =>
    [long, short].flatMap((word) => (word ? [{ word, description }] : [])),
  );
}

async function fill(slot: Argument | Option, placeholder: string, at: Position, typed: string): Promise<Suggestion> {
  if (slot.argChoices) return only(slot.argChoices.map((word) => ({ word })));
  const kind = placeholder.split('|').includes('file') ? 'files' : 'words';
  // A missing or broken profile has no names, and Tab is no time to say so.
  return { kind, candidates: await valuesFor(placeholder, at, typed).catch(() => []) };
}

async function forOption(option: Option, at: Position, typed: string, lead = ''): Promise<Suggestion> {
  const placeholder = /[<[](.*)[>\]]/.exec(option.flags)?.[1];
  if (option.hidden || !placeholder) return only([]);
  const { kind, candidates } = await fill(option, placeholder, { ...at, awaiting: option }, typed);
  return { kind, candidates: candidates.map((candidate) => ({ ...candidate, word: lead + candidate.word })) };
}

async function forOperand(at: Position, typed: string): Promise<Suggestion> {
  const { command, operands, isAfterDashes } = at;
  if (command.commands.length > 0) return only(['', 'help'].includes(operands.join(' ')) ? subcommandsOf(command) : []);
  const last = command.registeredArguments.at(-1);
  const argument = command.registeredArguments[operands.length] ?? (last?.variadic ? last : undefined);
  if (!argument) return only(isAfterDashes ? [] : flagsOf(command));
  if (argument.name() === 'command') {
    if (isAfterDashes) return { kind: 'command', candidates: [] };
    return operands.length > 0 ? { kind: 'files', candidates: [] } : only([{ word: '--' }, ...flagsOf(command)]);
  }
  const { kind, candidates } = await fill(argument, argument.name(), at, typed);
  return { kind, candidates: candidates.filter(({ word }) => isAfterDashes || !word.startsWith('-')) };
}

async function forWord(at: Position, typed: string): Promise<Suggestion> {
  if (at.awaiting) return forOption(at.awaiting, at, typed);
  if (at.isAfterDashes || !typed.startsWith('-')) return forOperand(at, typed);
  const [flag, value] = splitAssignment(typed);
  if (value === undefined) return only(flagsOf(at.command));
  const option = findOption(at.command, flag);
  return option ? forOption(option, at, value, `${flag}=`) : only([]);
}

/** What may stand in place of the last of `words`. */
export async function suggest(program: Command, words: readonly string[]): Promise<Suggestion> {
  const { kind, candidates } = await forWord(follow(program, words.slice(0, -1)), words.at(-1) ?? '');
  // A control character would break the answer's lines, or reach the terminal.
  const harmless = candidates
    .filter(({ word }) => !/\p{Cc}/u.test(word))
    .map(({ word, description = '' }) => ({ word, description: printable(description) }));
  return { kind, candidates: harmless };
}
