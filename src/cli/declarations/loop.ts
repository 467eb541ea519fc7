import { Argument, type Command } from 'commander';
import { examples } from '../edit-options.ts';

export function registerLoop(program: Command): void {
  program
    .command('loop')
    .description('show a detected connection loop, or answer it')
    .addArgument(
      new Argument('[answer]', 'send the program direct, change nothing, or turn detection off').choices([
        'apply',
        'ignore',
        'disable',
      ]),
    )
    .option('--json', 'print the loop as JSON')
    .addHelpText('after', examples('loop', 'loop apply'))
    .action(async (answer, flags) => (await import('../commands/loop.ts')).answerLoop(answer, flags));
}
