import { existsSync } from 'node:fs';
import { dirname } from 'node:path';
import { tunnelStatus } from '../../control/client.ts';
import { alreadyRunning, CulvertError } from '../../errors.ts';
import { rerunAsRoot } from '../privileges.ts';
import { FOLDER_VARIABLES, folderVariables, MANAGERS, specFor, thisComputersManager } from '../../service/index.ts';
import { hasTraces, install, readInstalled, uninstall } from '../../service/installation.ts';
import type { ServiceManager } from '../../service/manager.ts';
import { packageFile } from '../../package-files.ts';
import type { InstallFlags } from '../declarations/service.ts';
import { watchStopSignals } from '../stop-signals.ts';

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
    process.exitCode = await rerunAsRoot(['service', ...args, '--after-sudo'], '', stop.signal);
  }
}

function adoptFolders(settings: readonly string[]): void {
  for (const setting of settings) {
    const name = FOLDER_VARIABLES.find((variable) => setting.startsWith(`${variable}=`));
    if (!name) throw new CulvertError('USAGE', `--folder sets only ${FOLDER_VARIABLES.join(', ')}.`);
    process.env[name] = setting.slice(name.length + 1);
  }
}

export async function installService(flags: InstallFlags): Promise<void> {
  adoptFolders(flags.folder ?? []);
  const manager = thisComputersManager();
  const spec = specFor(manager, flags.killSwitch === true);
  manager.render(spec); // Refuses bad input before root is asked for.
  manager.requirePresent();
  if ((await tunnelStatus())?.service === false) throw alreadyRunning();
  const folders = Object.entries(folderVariables()).map(([name, path]) => `--folder=${name}=${path}`);
  await asRoot(['install', ...(spec.killSwitch ? ['--kill-switch'] : []), ...folders], flags, async () => {
    await install(manager, spec, packageFile('.'));
    console.log(`The service is running, and starts at boot. It follows the active profile of ${ownerOf(manager)}.`);
    console.log('"culvert status" shows it, "culvert down" pauses it and "culvert up" resumes it.');
  });
}

export async function uninstallService(flags: InstallFlags): Promise<void> {
  const manager = thisComputersManager();
  if (!hasTraces(manager)) return console.log('The service is not installed.');
  await asRoot(['uninstall'], flags, async () => {
    await uninstall(manager);
    console.log('The service is removed. Your profiles and logs are kept.');
  });
}

function ownerOf(manager: ServiceManager): string {
  return `user ${readInstalled(manager)?.spec.environment.SUDO_UID}`;
}

export function showService({ json }: { json?: boolean }): void {
  const manager = thisComputersManager();
  const installed = existsSync(manager.file);
  const record = installed ? readInstalled(manager) : null;
  const { enabled, pid } = installed ? manager.state() : { enabled: false, pid: null };
  if (json) {
    const { name, file } = manager;
    const owner = record && Number(record.spec.environment.SUDO_UID);
    const details = { version: record?.version ?? null, owner, killSwitch: record?.spec.killSwitch ?? false };
    return console.log(JSON.stringify({ manager: name, file, installed, enabled, running: !!pid, pid, ...details }));
  }
  if (!installed) return console.log('The service is not installed. "culvert service install" installs it.');
  const now = pid ? `running (process ${pid})` : 'not running';
  console.log(`The service is ${now}, and ${enabled ? 'starts' : 'does not start'} at boot.`);
  if (record) {
    const killSwitch = record.spec.killSwitch ? 'on' : 'off';
    console.log(`It is Culvert ${record.version}, for ${ownerOf(manager)}, with the kill switch ${killSwitch}.`);
  }
  console.log(`"culvert status" shows the tunnel, and "${manager.logCommand}" its output.`);
}

export function printService(name: keyof typeof MANAGERS, { killSwitch = false }: InstallFlags): void {
  process.stdout.write(MANAGERS[name].render(specFor(MANAGERS[name], killSwitch)));
}
