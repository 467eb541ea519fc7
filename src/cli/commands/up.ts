import { Option, type Command } from 'commander';
import { fromPageOption, replaceOption, type PageFlags } from '../from-page/options.ts';
import { watchStopSignals } from '../stop-signals.ts';
import { addTunnelOptions, captureOption, type TunnelFlags } from './options.ts';

const DETAILS = `
Proxy URLs read as in curl: socks5://HOST:PORT, http://USER:PASSWORD@HOST:PORT.
To keep a password off the command line, write USER@HOST and set CULVERT_PROXY_PASSWORD.
Without root, it asks for root through sudo. Ctrl-C leaves the network as it was.`;

export function registerUp(program: Command): void {
  addTunnelOptions(program.command('up'))
    .description('tunnel the whole system until Ctrl-C')
    .option('--kill-switch', 'let nothing leave outside the rules, even if Culvert is killed, until "culvert down"')
    .addOption(captureOption())
    .addOption(new Option('--service', 'run as the background service').hideHelp())
    .addOption(new Option('--handover', 'take the options from the culvert that ran sudo').hideHelp())
    .addOption(fromPageOption())
    .addOption(replaceOption())
    .addOption(new Option('--detached', 'be the tunnel that the dashboard started').hideHelp())
    .addHelpText('after', DETAILS)
    .action(async (flags: TunnelFlags & PageFlags & { handover?: boolean; detached?: boolean }, command: Command) => {
      const isBare = Object.keys(flags).every(
        (name) => name === 'json' || command.getOptionValueSource(name) === 'default',
      );
      const stop = watchStopSignals();
      if (flags.fromPage || flags.detached) {
        process.exit(await (await import('../from-page/up.ts')).upFromPage(flags, stop));
      }
      const { up, upAfterSudo } = await import('../up.ts');
      // Output that nobody reads would keep the process alive.
      process.exit(await (flags.handover ? upAfterSudo(stop) : up(flags, stop, isBare)));
    });
}
