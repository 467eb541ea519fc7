import { type Command, InvalidArgumentError } from 'commander';
import { profileOption } from './commands/options.ts';

export interface EditFlags {
  readonly profile?: string;
  readonly json?: boolean;
}

/** A subcommand that works on the active profile, or on the one that `--profile` names. */
export function profileCommand(parent: Command, usage: string, description: string): Command {
  return parent.command(usage).description(description).addOption(profileOption());
}

export function examples(...lines: string[]): string {
  return ['', 'Examples:', ...lines.map((line) => `  culvert ${line}`)].join('\n');
}

export function wholeNumber(text: string): number {
  if (!/^\d{1,9}$/.test(text)) throw new InvalidArgumentError('Give a whole number.');
  return Number(text);
}

export function repeated(value: string, earlier: string[] = []): string[] {
  return [...earlier, value];
}
