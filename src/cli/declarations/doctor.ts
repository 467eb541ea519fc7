import type { Command } from 'commander';
import { profileOption } from '../commands/options.ts';

export function registerDoctor(program: Command): void {
  program
    .command('doctor')
    .description('check this computer step by step, and say what to fix')
    .addOption(profileOption())
    .option('--json', 'print one JSON value')
    .action(async (flags: { profile?: string; json?: boolean }) =>
      (await import('../commands/doctor/index.ts')).doctor(flags),
    );
}
