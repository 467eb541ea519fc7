import { Argument, Option, type Command } from 'commander';

export interface InstallFlags {
  readonly killSwitch?: boolean;
  /** `NAME=PATH` for each of the owner's folder variables, which sudo would drop. */
  readonly folder?: readonly string[];
  readonly afterSudo?: boolean;
}

const DETAILS = `
The service follows your active profile. Without sudo, "culvert down" pauses it and "culvert up" resumes it.
It runs a copy of Culvert that only root can change: install again after an upgrade.`;

export function registerService(program: Command): void {
  const service = program
    .command('service')
    .description('run the tunnel in the background, from boot')
    .addHelpText('after', DETAILS);
  const killSwitch = (): Option => new Option('--kill-switch', 'let nothing out while the tunnel is not running');
  const afterSudo = (): Option => new Option('--after-sudo', 'set by the culvert that ran sudo').hideHelp();
  const folder = new Option('--folder <name=path>', 'set by the culvert that ran sudo')
    .argParser((setting: string, earlier: string[] = []) => [...earlier, setting])
    .hideHelp();

  service
    .command('install')
    .description('install or upgrade the service, and start it')
    .addOption(killSwitch())
    .addOption(afterSudo())
    .addOption(folder)
    .action(async (flags: InstallFlags) => (await import('../commands/service.ts')).installService(flags));
  service
    .command('uninstall')
    .description('stop the service and remove it; profiles and logs stay')
    .addOption(afterSudo())
    .action(async (flags: InstallFlags) => (await import('../commands/service.ts')).uninstallService(flags));
  service
    .command('status')
    .description('show whether the service is installed and running')
    .option('--json', 'print JSON')
    .action(async (flags: { json?: boolean }) => (await import('../commands/service.ts')).showService(flags));
  service
    .command('print')
    .description('print the file that install would write')
    .addArgument(new Argument('<manager>').choices(['launchd', 'systemd']))
    .addOption(killSwitch())
    .action(async (manager: 'launchd' | 'systemd', flags: InstallFlags) =>
      (await import('../commands/service.ts')).printService(manager, flags),
    );
}
