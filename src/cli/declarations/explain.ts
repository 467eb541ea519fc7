import type { Command } from 'commander';
import { profileOption } from '../commands/options.ts';

export function registerExplain(program: Command): void {
  program
    .command('explain')
    .description('say which rule a connection would meet, and why')
    .argument('<host:port>', 'the target, such as example.com:443 or [2001:db8::1]:443')
    .addOption(profileOption())
    .option('--app <name>', "the program's name or path")
    .option('--json', 'print {rule, action, via} as JSON')
    .action(async (target: string, flags: { profile?: string; app?: string; json?: boolean }) => {
      const [{ readProfile }, { explain }] = await Promise.all([
        import('../open-profile.ts'),
        import('../commands/explain.ts'),
      ]);
      explain(await readProfile(flags.profile), target, flags);
    });
}
