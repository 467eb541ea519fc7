#!/usr/bin/env node
import { readFileSync } from 'node:fs';
import { Command, CommanderError } from 'commander';
import { CulvertError } from '../errors.ts';
import { packageFile } from '../package-files.ts';
import { registerCommands } from './commands/index.ts';
import { reportFailure, reportOutputFailure } from './failure.ts';
import { hidePasswordsFromProcessList } from './passwords.ts';

const EXAMPLES = `
Examples:
  culvert up --proxy socks5://192.0.2.2:1080    send everything through one proxy
  culvert up --profile Default.ppx              follow the rules of a Proxifier profile
  culvert explain --profile Default.ppx --app curl example.com:443

Run "culvert COMMAND --help" for a command's options.`;

async function createProgram(): Promise<Command> {
  const { version } = JSON.parse(readFileSync(packageFile('package.json'), 'utf8')) as { version: string };
  const program = new Command('culvert')
    .description("Sends any program's connections through proxies, by rules on the program, host and port.")
    .version(version)
    .addHelpText('after', EXAMPLES)
    .configureOutput({ outputError: () => {} });
  await registerCommands(program, process.argv[2]);
  throwInsteadOfExiting(program, program.name());
  return program;
}

function throwInsteadOfExiting(command: Command, path: string): void {
  command.exitOverride((error) => {
    if (error.exitCode === 0 || error.code === 'commander.help') throw error;
    const cause = error.message.replace(/^error: /, '').replace(/\n\((Did you mean .*)\)$/, '. $1');
    throw new CulvertError('USAGE', `${cause}${/[.?]$/.test(cause) ? '' : '.'} See "${path} --help".`);
  });
  for (const child of command.commands) throwInsteadOfExiting(child, `${path} ${child.name()}`);
}

hidePasswordsFromProcessList();
process.stdout.on('error', reportOutputFailure);
process.stderr.on('error', () => {}); // There is nowhere left to report it.
createProgram()
  .then((program) => program.parseAsync())
  .catch((error: unknown) => {
    // Commander has printed the help or the version. Help that was not asked for means that a command was missing.
    if (error instanceof CommanderError) process.exitCode = error.exitCode === 0 ? 0 : 2;
    else process.exitCode = reportFailure(error);
  });
