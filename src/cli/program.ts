import { readFileSync } from 'node:fs';
import { Command } from 'commander';
import { CulvertError } from '../errors.ts';
import { packageFile } from '../package-files.ts';
import { registerCommands } from './commands/index.ts';
import { address } from './output.ts';

const EXAMPLES = `
Examples:
  culvert up --proxy socks5://192.0.2.2:1080    send everything through one proxy
  culvert up --profile Default.ppx              follow the rules of a Proxifier profile
  culvert explain --profile Default.ppx --app curl example.com:443

Run "culvert COMMAND --help" for a command's options.`;

/** With the commands that a line which begins so needs. Without it, all. */
export async function createProgram(firstArgument?: string): Promise<Command> {
  const { version } = JSON.parse(readFileSync(packageFile('package.json'), 'utf8')) as { version: string };
  const program = new Command('culvert')
    .description("Sends any program's connections through proxies, by rules on the program, host and port.")
    .version(version)
    .addHelpText('after', EXAMPLES)
    .configureOutput({ outputError: () => {} });
  await registerCommands(program, firstArgument);
  program.commands.forEach(offerJson);
  program.hook('preAction', (_, command) => {
    const { json, profile } = command.opts<{ json?: boolean; profile?: string }>();
    address({ json, profile });
  });
  throwInsteadOfExiting(program, program.name());
  return program;
}

function offerJson(command: Command): void {
  command.commands.forEach(offerJson);
  if (command.commands.length > 0 || command.options.some(({ long }) => long === '--json')) return;
  command.option('--json', 'print the result as JSON');
}

function throwInsteadOfExiting(command: Command, path: string): void {
  command.exitOverride((error) => {
    if (error.exitCode === 0 || error.code === 'commander.help') throw error;
    const cause = error.message.replace(/^error: /, '').replace(/\n\((Did you mean .*)\)$/, '. $1');
    throw new CulvertError('USAGE', `${cause}${/[.?]$/.test(cause) ? '' : '.'} See "${path} --help".`);
  });
  for (const child of command.commands) throwInsteadOfExiting(child, `${path} ${child.name()}`);
}
