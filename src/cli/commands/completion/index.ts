// @bomb.sh/tab is not used: its scripts pass the typed line through `eval`, which would run a name like `$(…)`.

import { text } from 'node:stream/consumers';
import { Argument, Option, type Command } from 'commander';
import { examples } from '../../edit-options.ts';
import { result, say } from '../../output.ts';
import { bash } from './bash.ts';
import { fish } from './fish.ts';
import type { Shell } from './shell.ts';
import { suggest } from './suggest.ts';
import { zsh } from './zsh.ts';

const SHELLS = { bash, zsh, fish };

const HELP = examples(
  'completion bash > ~/.local/share/bash-completion/completions/culvert',
  'completion zsh > "${fpath[1]}/_culvert"',
  'completion fish > ~/.config/fish/completions/culvert.fish',
);

/** The line comes on standard input, as it may hold a password that the process list would show. */
async function answer(program: Command, shell: Shell): Promise<void> {
  const fields = (await text(process.stdin)).split('\0').slice(0, -1);
  const { kind, candidates } = await suggest(program, shell.wordsOf(fields));
  process.stdout.write([kind, ...shell.format(candidates, fields), ''].join('\n'));
}

function print({ script }: Shell): void {
  for (const line of script.trimEnd().split('\n')) say(line);
  result({ script });
}

export function registerCompletion(program: Command): void {
  program
    .command('completion')
    .description("print the script that lets a shell complete Culvert's commands and names")
    .addArgument(new Argument('<shell>').choices(Object.keys(SHELLS)))
    .addOption(new Option('--answer', 'set by the script, to have a line completed').hideHelp())
    .addHelpText('after', HELP)
    .action((name: keyof typeof SHELLS, flags: { answer?: boolean }) =>
      flags.answer ? answer(program, SHELLS[name]) : print(SHELLS[name]),
    );
}
