import type { Command, Option } from 'commander';

/** Where in the command definitions some words lead. */
export interface Position {
  command: Command;
  readonly operands: string[];
  /** The option whose value comes next. */
  awaiting?: Option;
  profile?: string;
  isAfterDashes: boolean;
}

export function findOption(command: Command, flag: string): Option | undefined {
  return command.options.find(({ long, short }) => flag === long || flag === short);
}

/** The flag and the value of `--flag=value`. */
export function splitAssignment(word: string): [flag: string, value?: string] {
  const [, flag = word, value] = /^(--[^=]+)=(.*)$/s.exec(word) ?? [];
  return [flag, value];
}

/** Commander's own parser will not do: it refuses an unfinished line, and runs what a finished one asks for. */
export function follow(program: Command, words: readonly string[]): Position {
  const position: Position = { command: program, operands: [], isAfterDashes: false };
  const give = (option: Option, value: string): void => {
    if (option.long === '--profile') position.profile = value;
    position.awaiting = undefined;
  };
  for (const word of words) {
    const { command, operands, awaiting, isAfterDashes } = position;
    if (awaiting) give(awaiting, word);
    else if (isAfterDashes) operands.push(word);
    else if (word === '--') position.isAfterDashes = true;
    else if (/^-./.test(word)) {
      const [flag, value] = splitAssignment(word);
      const option = findOption(command, flag);
      if (option && value !== undefined) give(option, value);
      else if (option?.required) position.awaiting = option;
    } else {
      const child = command.commands.find((each) => [each.name(), ...each.aliases()].includes(word));
      if (child && operands.length === 0) position.command = child;
      else operands.push(word);
    }
  }
  return position;
}
