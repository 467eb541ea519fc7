import { InvalidArgumentError, Option, type Command } from 'commander';
import type { UiFlags } from '../commands/ui.ts';

const DETAILS = `
The dashboard's server runs in the background, as you, and later calls use it again. It ends by itself
ten minutes after the last page has closed. The address holds a secret: whoever has it can change your profiles.`;

function wholeNumberUpTo(most: number): (text: string) => number {
  return (text) => {
    if (/^\d+$/.test(text) && Number(text) >= 1 && Number(text) <= most) return Number(text);
    throw new InvalidArgumentError(`Use a number from 1 to ${most}.`);
  };
}

export function registerUi(program: Command): void {
  program
    .command('ui')
    .description('open the dashboard in a browser')
    .option('--print', 'print its address instead')
    .option('--port <port>', 'listen on this port of 127.0.0.1; without it, on any free one', wholeNumberUpTo(65_535))
    .option('--idle <seconds>', 'end a new server after this long with no page open', wholeNumberUpTo(31_536_000))
    .option('--foreground', 'serve from this process, until Ctrl-C')
    .addOption(new Option('--stop', "end the dashboard's server").conflicts(['print', 'port', 'idle', 'foreground']))
    .addHelpText('after', DETAILS)
    .action(async (flags: UiFlags) => (await import('../commands/ui.ts')).ui(flags));
}
