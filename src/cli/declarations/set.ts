import type { Command } from 'commander';
import { examples, profileCommand } from '../edit-options.ts';

export function registerSet(program: Command): void {
  profileCommand(program, 'set [key] [value]', "list, show or change a profile's options, and the log levels")
    .option('--json', 'print the options by key, or the one value, as JSON')
    .addHelpText('after', examples('set', 'set udp', 'set dns proxy', "set dns-exclusions 'localhost; *.corp.example'"))
    .action(async (key, value, flags) => (await import('../commands/set.ts')).set(key, value, flags));
}
