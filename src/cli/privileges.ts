import { spawn, spawnSync } from 'node:child_process';
import { once } from 'node:events';
import { closeSync, openSync } from 'node:fs';
import { constants } from 'node:os';
import { setImmediate as nextTurn } from 'node:timers/promises';
import { ABANDONED } from '../daemon/ending.ts';
import { STOP_LINE } from '../daemon/handover.ts';
import { CulvertError, codeOf, messageOf } from '../errors.ts';
import { findCommand } from '../os/commands.ts';
import { ownCommand } from '../own-command.ts';
import { packageFile } from '../package-files.ts';
import type { PageFlags } from './from-page/options.ts';
import { wantsJson } from './output.ts';

export { mayChangeNetwork } from '../owner/identity.ts';

function hasTerminal(): boolean {
  try {
    closeSync(openSync('/dev/tty', 'r'));
    return true;
  } catch {
    return false;
  }
}

function rootNeeded(obstacle: string, remedy: string): CulvertError {
  return new CulvertError('NOT_PERMITTED', `Tunnelling the system needs root, and ${obstacle}. ${remedy}.`);
}

function sudoDidNotStart(error: unknown): CulvertError {
  const obstacle = codeOf(error) === 'ENOENT' ? 'sudo is not installed' : `sudo did not start (${messageOf(error)})`;
  return rootNeeded(obstacle, 'Run this command as root');
}

function requireSudoWithoutPassword(): void {
  const { error, status } = spawnSync('sudo', ['-n', process.execPath, '--version'], { stdio: 'ignore' });
  if (error) throw sudoDidNotStart(error);
  if (status !== 0) throw rootNeeded('sudo has no terminal to ask on', 'Run this command in a terminal, or as root');
}

function commandForSudo(args: readonly string[]): string[] {
  if (!hasTerminal()) requireSudoWithoutPassword();
  return ownCommand(args);
}

/**
 * Runs this program again as root with `args`, and gives its exit status.
 *
 * Secrets go in `input`, the child's standard input: sudo logs arguments and preserved variables. That input ends
 * on `stop` or when this process dies, which is how the child learns to stop, as a user may not signal root.
 */
export function rerunAsRoot(args: readonly string[], input: string, stop: AbortSignal): Promise<number> {
  return waitForSudo(commandForSudo(wantsJson() ? [...args, '--json'] : args), input, stop);
}

/** As `rerunAsRoot` with no input, by the system's prompt if the dashboard asks. */
export async function askForRoot(args: readonly string[], { fromPage }: PageFlags, stop: AbortSignal): Promise<number> {
  if (!fromPage) return rerunAsRoot(args, '', stop);
  await (await import('./from-page/system-prompt.ts')).rerunByPrompt(args, '', stop);
  return 0;
}

/** As `rerunAsRoot`, for a command that runs all day. Where it can, this process turns into a shell that waits. */
export async function handOverToRoot(args: readonly string[], input: string, stop: AbortSignal): Promise<number> {
  const command = commandForSudo(args);
  const sudo = findCommand('sudo');
  if (process.platform !== 'linux' || !sudo) return waitForSudo(command, input, stop);
  const { fillStandardInput, replaceProcess, STANDARD_STREAMS } = await import('../os/linux/exec.ts');
  const { createLinuxKernel } = await import('../os/linux/kernel.ts');
  const kernel = createLinuxKernel((await import('../os/libc.ts')).loadLibc());
  // A signal that Node has caught, and not yet told of, would be lost in the exec.
  await nextTurn();
  await nextTurn();
  if (stop.aborted) return 0;
  if (fillStandardInput(kernel, Buffer.from(input))) {
    replaceProcess(kernel, ['/bin/sh', packageFile('scripts/wait-for-sudo.sh'), sudo, ...command], STANDARD_STREAMS);
  }
  return waitForSudo(command, input, stop);
}

async function waitForSudo(command: readonly string[], input: string, stop: AbortSignal): Promise<number> {
  const sudo = spawn('sudo', command, { stdio: ['pipe', 'inherit', 'inherit'] });
  sudo.stdin.on('error', () => {}); // A sudo that refuses reads nothing, and says why itself.
  sudo.stdin.write(input);
  stop.addEventListener('abort', () => {
    const isAbandoned = stop.reason === ABANDONED;
    sudo.stdin.end(isAbandoned ? '' : STOP_LINE);
    sudo.on('error', () => {}).kill(isAbandoned ? 'SIGHUP' : 'SIGTERM'); // Ends a sudo that is still asking for the password.
  });
  const exited = new Promise<number>((resolve) => {
    sudo.on('exit', (status, signal) => resolve(status ?? (stop.aborted ? 0 : 128 + constants.signals[signal!])));
  });
  await once(sudo, 'spawn').catch((error: unknown) => Promise.reject(sudoDidNotStart(error)));
  return exited;
}
