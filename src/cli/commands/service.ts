import { existsSync } from 'node:fs';
import { dirname } from 'node:path';
import { Argument, type Command, Option } from 'commander';
import { tunnelStatus } from '../../control/client.ts';
import { switchAndWarnings } from '../../daemon/status-in-force.ts';
import { alreadyRunning, CulvertError } from '../../errors.ts';
import { culvertFolders } from '../../owner/folders.ts';
import { asOwner } from '../../owner/identity.ts';
import { packageFile } from '../../package-files.ts';
import { makeFolder } from '../../profile/store-files.ts';
import { FOLDER_VARIABLES, folderVariables, MANAGERS, specFor, thisComputersManager } from '../../service/index.ts';
import { hasTraces, install, readInstalled, uninstall } from '../../service/installation.ts';
import { flagsFor, type ServiceChoices, type ServiceManager } from '../../service/manager.ts';
import { requireFitComputer } from '../fitness.ts';
import { makeWay } from '../from-page/make-way.ts';
import { fromPageOption, replaceOption, type PageFlags } from '../from-page/options.ts';
import { openStore } from '../open-profile.ts';
import { result, say, wantsJson } from '../output.ts';
import { askForRoot } from '../privileges.ts';
import { watchStopSignals } from '../stop-signals.ts';
import { captureOption } from './options.ts';
import { describeWarnings } from './status.ts';

interface InstallFlags extends ServiceChoices, PageFlags {
  /** `NAME=PATH` for each of the owner's folder variables, which sudo would drop. */
  readonly folder?: readonly string[];
  readonly afterSudo?: boolean;
}

const DETAILS = `
The service follows your active profile. Without sudo, "culvert down" pauses it and "culvert up" resumes it.
It runs a copy of Culvert that only root can change: install again after an upgrade.`;

/** Does `work` as root, one at a time. A signal does not cut it short. */
async function asRoot(args: string[], flags: InstallFlags, work: () => Promise<void>): Promise<void> {
  const stop = watchStopSignals();
  if (process.geteuid?.() === 0) {
    const { lockFolder } = await import('../../os/folder-lock.ts');
    const release = await lockFolder(dirname(thisComputersManager().file));
    await work().finally(release);
  } else if (flags.afterSudo) {
    throw new CulvertError('NOT_PERMITTED', 'sudo did not give root, which this needs. Run this command as root.');
  } else {
    process.exitCode = await askForRoot(['service', ...args, '--after-sudo'], flags, stop.signal);
  }
}

function adoptFolders(settings: readonly string[]): void {
  for (const setting of settings) {
    const name = FOLDER_VARIABLES.find((variable) => setting.startsWith(`${variable}=`));
    if (!name) throw new CulvertError('USAGE', `--folder sets only ${FOLDER_VARIABLES.join(', ')}.`);
    process.env[name] = setting.slice(name.length + 1);
  }
}

/** The service would start without a profile, and block everything. It can write only to folders that exist by then. */
async function prepareOwnersFiles(): Promise<void> {
  const store = openStore();
  await store.read(store.locate());
  const { profiles, state } = culvertFolders();
  asOwner(() => [profiles, state].forEach(makeFolder));
}

async function installService(flags: InstallFlags): Promise<void> {
  adoptFolders(flags.folder ?? []);
  const manager = thisComputersManager();
  const spec = specFor(manager, flags);
  manager.render(spec); // Refuses bad input before root is asked for.
  manager.requirePresent();
  if (!flags.replace && (await tunnelStatus())?.service === false) throw alreadyRunning();
  await requireFitComputer();
  await prepareOwnersFiles();
  const folders = Object.entries(folderVariables()).map(([name, path]) => `--folder=${name}=${path}`);
  await asRoot(['install', ...flagsFor(spec), ...folders, ...(flags.replace ? ['--replace'] : [])], flags, async () => {
    await install(manager, spec, packageFile('.'), async () => {
      if (flags.replace) await makeWay({ keepKillSwitch: spec.killSwitch });
    });
    say(`The service is running, and starts at boot. It follows the active profile of ${ownerOf(manager)}.`);
    say('"culvert status" shows it, "culvert down" pauses it and "culvert up" resumes it.');
    result({ installed: true, file: manager.file });
  });
}

async function uninstallService(flags: InstallFlags): Promise<void> {
  const manager = thisComputersManager();
  if (!hasTraces(manager)) {
    say('The service is not installed.');
    return result({ removed: false });
  }
  await asRoot(['uninstall'], flags, async () => {
    await uninstall(manager);
    say('The service is removed. Your profiles and logs are kept.');
    result({ removed: true });
  });
}

function ownerOf(manager: ServiceManager): string {
  return `user ${readInstalled(manager)?.spec.environment.SUDO_UID}`;
}

async function showService({ json }: { json?: boolean }): Promise<void> {
  const manager = thisComputersManager();
  const installed = existsSync(manager.file);
  const record = installed ? readInstalled(manager) : null;
  const { enabled, pid } = installed ? manager.state() : { enabled: false, pid: null };
  const status = await switchAndWarnings();
  const { killSwitch, warnings } = status;
  const killSwitchWanted = record?.spec.killSwitch ?? false;
  if (json) {
    const { name, file } = manager;
    const owner = record && Number(record.spec.environment.SUDO_UID);
    const details = { version: record?.version ?? null, owner, killSwitch, killSwitchWanted, warnings };
    return console.log(JSON.stringify({ manager: name, file, installed, enabled, running: !!pid, pid, ...details }));
  }
  if (!installed) return say('The service is not installed. "culvert service install" installs it.');
  const now = pid ? `running (process ${pid})` : 'not running';
  say(`The service is ${now}, and ${enabled ? 'starts' : 'does not start'} at boot.`);
  if (record) {
    const inForce = killSwitch ? 'on' : killSwitchWanted ? 'off until its tunnel starts' : 'off';
    say(`It is Culvert ${record.version}, for ${ownerOf(manager)}, with the kill switch ${inForce}.`);
  }
  for (const line of describeWarnings(status)) say(line);
  say('"culvert status" shows the tunnel, and "culvert logs" its output.');
}

function printService(name: keyof typeof MANAGERS | 'kill-switch', flags: InstallFlags): void {
  const manager = MANAGERS[name === 'kill-switch' ? 'systemd' : name];
  const { render } = name === 'kill-switch' ? manager.killSwitch! : manager;
  const text = render(specFor(manager, flags));
  if (wantsJson()) result({ text });
  else process.stdout.write(text);
}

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
    .addOption(captureOption())
    .addOption(afterSudo())
    .addOption(folder)
    .addOption(fromPageOption())
    .addOption(replaceOption())
    .action(installService);
  service
    .command('uninstall')
    .description('stop the service and remove it; profiles and logs stay')
    .addOption(afterSudo())
    .addOption(fromPageOption())
    .action(uninstallService);
  service
    .command('status')
    .description('show whether the service is installed and running')
    .option('--json', 'print JSON')
    .action(showService);
  service
    .command('print')
    .description('print the file that install would write')
    .addArgument(
      new Argument('<manager>', "kill-switch is systemd's second unit").choices(['launchd', 'systemd', 'kill-switch']),
    )
    .addOption(killSwitch())
    .addOption(captureOption())
    .action(printService);
}
