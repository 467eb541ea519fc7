import type { Command } from 'commander';
import { watchStopSignals } from '../stop-signals.ts';

export function registerControl(program: Command): void {
  program
    .command('down')
    .description('stop the running tunnel, and remove whatever a killed one left')
    .action(async () => {
      process.exitCode = await (await import('../commands/down.ts')).down(watchStopSignals().signal);
    });
  program
    .command('status')
    .description('show whether a tunnel is running, and what it has carried')
    .option('--json', 'print one JSON value')
    .action(async (flags: { json?: boolean }) => (await import('../commands/status.ts')).showStatus(flags));
  program
    .command('connections')
    .description('list the open connections, and the last ones to end')
    .option('--json', 'print one JSON value')
    .option('--watch', 'keep the table up to date until Ctrl-C')
    .action(async (flags: { json?: boolean; watch?: boolean }) =>
      (await import('../commands/connections.ts')).showConnections(flags),
    );
  program
    .command('unlock')
    .description('give the running tunnel the master password of its profile')
    .action(async () => (await import('../commands/unlock.ts')).unlock());
}
