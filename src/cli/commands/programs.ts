import type { Command } from 'commander';
import { printJson, printTable } from '../output.ts';

const STATES = ['running', 'connected', 'installed'] as const;

async function showPrograms({ json }: { json?: boolean }): Promise<void> {
  const programs = await (await import('../../daemon/program-list.ts')).listPrograms();
  if (json) return printJson(programs);
  const rows = programs.map((program) => [
    program.name,
    STATES.filter((state) => program[state]).join(', '),
    program.path,
  ]);
  printTable(['NAME', 'STATE', 'PATH'], rows);
}

export function registerPrograms(program: Command): void {
  program
    .command('programs')
    .description('list the programs that a rule can name on this computer')
    .option('--json', 'print [{name, path, running, installed, connected, title?, icon?, item?}] as JSON')
    .action(showPrograms);
}
