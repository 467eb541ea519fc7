import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { existsSync, mkdirSync, readdirSync, writeFileSync } from 'node:fs';
import { join } from 'node:path';
import { CULVERT } from '../lab/index.ts';
import { packaged } from '../lab/packages.js';

interface Setup {
  readonly command: string;
  readonly startup: () => string[];
}

/** An unpacked zsh looks for its modules and functions at the root. */
function zshPaths(): string[] {
  const libraries = join(packaged('/usr/share/zsh/functions'), '../../../lib');
  const modules = readdirSync(libraries)
    .map((name) => join(libraries, name, 'zsh'))
    .find((folder) => existsSync(folder));
  const functions = packaged('/usr/share/zsh/functions');
  return [`module_path=('${modules}'/$ZSH_VERSION $module_path)`, `fpath=('${functions}'/**/*(N/) $fpath)`];
}

const BASH = { command: 'bash --noprofile --rcfile startup -i', startup: () => ['eval "$(culvert completion bash)"'] };

const SETUPS = {
  bash: BASH,
  'bash with bash-completion': {
    ...BASH,
    startup: () => [`. '${packaged('/usr/share/bash-completion/bash_completion')}'`, ...BASH.startup()],
  },
  zsh: {
    command: 'zsh -d -i',
    startup: () => [...zshPaths(), 'autoload compinit', 'compinit -u -D', 'source <(culvert completion zsh)'],
  },
  fish: {
    command: 'fish --no-config -i -C "source startup"',
    startup: () => [
      `set fish_function_path '${packaged('/usr/share/fish/functions')}'`,
      'culvert completion fish | source',
    ],
  },
} satisfies Record<string, Setup>;

export type ShellName = keyof typeof SETUPS;

/** Completes as the real one does. Any other line is only shown, in hex so that no terminal changes it. */
const STAND_IN = `#!/bin/sh
[ "$1" = completion ] && exec '${CULVERT.join("' '")}' "$@"
echo "ran<$(printf '%s\\0' "$@" | od -An -v -tx1 | tr -d ' \\n')>"
`;

/** Types each line and Enter on a terminal, in `folder`. Gives the arguments that `culvert` got from each. */
export async function typeLines(shell: ShellName, folder: string, home: string, lines: readonly string[]) {
  const { command, startup } = SETUPS[shell];
  mkdirSync(join(folder, 'bin'), { recursive: true });
  writeFileSync(join(folder, 'bin/culvert'), STAND_IN, { mode: 0o755 });
  for (const name of ['startup', '.zshrc']) writeFileSync(join(folder, name), `${startup().join('\n')}\necho ready\n`);
  const env = {
    PATH: `${join(folder, 'bin')}:${process.env.PATH}`,
    LD_LIBRARY_PATH: process.env.LD_LIBRARY_PATH,
    HOME: folder,
    CULVERT_HOME: home,
    SHELL: '/bin/sh',
    TERM: 'dumb',
    LANG: 'C.UTF-8',
  };
  const child = spawn('script', ['-qfc', `exec ${command}`, '/dev/null'], { cwd: folder, env, timeout: 50_000 });
  let [screen, typed] = ['', 0];
  const runs = () => [...screen.matchAll(/ran<([\da-f]*)>/g)].map(([, hex]) => Buffer.from(hex, 'hex').toString());
  child.stdout.setEncoding('utf8').on('data', (chunk) => {
    screen += chunk;
    if (screen.includes('ready') && runs().length === typed) child.stdin.write(`${lines[typed++] ?? 'exit'}\n`);
  });
  await once(child, 'close');
  return { screen, runs: runs().map((run) => run.split('\0').slice(0, -1)) };
}
