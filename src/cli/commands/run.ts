import type { Command } from 'commander';
import { packageFile } from '../../package-files.ts';
import { addTunnelOptions, type TunnelFlags } from './options.ts';

const DETAILS = `
Examples:
  culvert run --proxy socks5://127.0.0.1:1080 -- curl https://example.com
  culvert run --profile Work --log-level normal -- git pull

The exit status and standard output are the command's. The log goes to standard error.
The command reaches the servers on this computer's loopback, and its own are reached there.`;

export function registerRun(program: Command): void {
  const run = addTunnelOptions(program.command('run'));
  run.options.find((option) => option.long === '--log-level')?.default('error');
  run
    .setOptionValueWithSource('logLevel', 'error', 'default')
    .description('tunnel one command and its children, without root (Linux)')
    .usage('[options] -- <command...>')
    .argument('<command...>', 'the program and its arguments')
    .option('--isolate-loopback', "keep the command's loopback apart from this computer's")
    .addHelpText('after', DETAILS)
    .action(async (command: string[], flags: TunnelFlags & { isolateLoopback?: boolean }) => {
      await (await import('../fitness.ts')).requireFitComputer();
      const { runSandboxed } = await import('../../sandbox/index.ts');
      await runSandboxed(command, packageFile('dist/run-tunnel.js'), flags);
    });
}
