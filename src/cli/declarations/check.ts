import type { Command } from 'commander';
import { CulvertError } from '../../errors.ts';
import { profileOption } from '../commands/options.ts';

export function registerCheck(program: Command): void {
  program
    .command('check')
    .description("report a profile's errors, and what may not work as meant")
    .argument('[file]', 'a .ppx file; without one, the active profile')
    .addOption(profileOption())
    .option('--json', 'print {proxies, chains, rules, errors, warnings} as JSON')
    .action(async (file: string | undefined, flags: { profile?: string; json?: boolean }) => {
      if (file !== undefined && flags.profile !== undefined) {
        throw new CulvertError('USAGE', 'Two profiles were named; give either a file or --profile.');
      }
      const { check } = await import('../commands/check.ts');
      await check(file ?? flags.profile, flags);
    });
}
