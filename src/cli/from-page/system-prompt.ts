// Root by the system's own prompt, for a command that has no terminal. The password never passes through Culvert.

import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { mkdtempSync, rmSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { NO_ROOT_STATUS } from '../../dashboard/server/power/wire.ts';
import { CulvertError, messageOf } from '../../errors.ts';
import { findCommand } from '../../os/commands.ts';
import { failureIn, lastWordsOf, ownCommand } from '../../own-command.ts';
import { findOwner } from '../../owner/identity.ts';
import { run } from '../../service/manager.ts';
import { shellWord } from '../../suggestions.ts';

const DISMISSED = 'The password prompt was dismissed.';
const REFUSED = 'The password was wrong, or your account is not an administrator.';
const NO_PROMPT = 'This session cannot show a password prompt';

/** pkexec translates none of these. */
const PKEXEC_REFUSALS: readonly (readonly [RegExp, string])[] = [
  [/Request dismissed/, DISMISSED],
  [/No authentication agent/, `${NO_PROMPT}: no polkit agent runs in it.`],
  [/Not authorized/, REFUSED],
  [/Error getting authority/, `${NO_PROMPT}: polkit is not running.`],
];

/** By the error numbers of AppleScript and of Authorization Services. */
const OSASCRIPT_REFUSALS: readonly (readonly [RegExp, string])[] = [
  [/\((-128|-60006)\)$/, DISMISSED],
  [/\(-60005\)$/, REFUSED],
  [/\(-60007\)$/, 'The password was wrong, or this session cannot show a password prompt.'],
];

/** The shell's line comes as an argument, so it needs no second quoting. */
const APPLESCRIPT = [
  'on run argv',
  'do shell script (item 1 of argv) with prompt "Culvert wants to change the network." with administrator privileges',
  'end run',
];

class NoRoot extends CulvertError {
  constructor(message: string) {
    super('NOT_PERMITTED', message);
  }

  override get exitStatus(): number {
    return NO_ROOT_STATUS;
  }
}

/** Null on success, or else what it wrote to standard error. */
async function prompt(file: string, args: readonly string[], input: string, stop: AbortSignal): Promise<string | null> {
  if (stop.aborted) throw new NoRoot(DISMISSED);
  const child = spawn(file, args, { cwd: '/', stdio: ['pipe', 'ignore', 'pipe'] });
  await once(child, 'spawn').catch((error: unknown) => {
    throw new NoRoot(`The password prompt did not start (${messageOf(error)}).`);
  });
  child.stdin.on('error', () => {}).end(input);
  // Once the prompt is answered, the child is root's, and takes no signal.
  child.on('error', () => {});
  stop.addEventListener('abort', () => child.kill());
  const { status, complaint } = await lastWordsOf(child);
  if (status === null && stop.aborted) throw new NoRoot(DISMISSED);
  return status === 0 ? null : complaint || `status ${status}`;
}

function failureOf(complaint: string, refusals: typeof PKEXEC_REFUSALS): CulvertError {
  const own = failureIn(complaint);
  if (own) return new CulvertError('HOST_SETUP_FAILED', own);
  const known = refusals.find(([pattern]) => pattern.test(complaint));
  return new NoRoot(known?.[1] ?? `The system did not run Culvert as root (${complaint.split('\n')[0]}).`);
}

export async function askPolkit(command: readonly string[], input: string, stop: AbortSignal): Promise<void> {
  const pkexec = findCommand('pkexec');
  if (!pkexec) throw new NoRoot(`${NO_PROMPT}: pkexec is not installed.`);
  const complaint = await prompt(pkexec, ['--disable-internal-agent', ...command], input, stop);
  if (complaint !== null) throw failureOf(complaint, PKEXEC_REFUSALS);
}

/** `do shell script` passes on no standard input. A named pipe carries it, so that no key lies on the disk. */
export async function askMacOs(
  command: readonly string[],
  input: string,
  stop: AbortSignal,
  osascript = '/usr/bin/osascript',
): Promise<void> {
  const { uid, gid } = findOwner();
  const folder = mkdtempSync(join(tmpdir(), 'culvert-'));
  const pipe = join(folder, 'input');
  run('/usr/bin/mkfifo', '-m', '600', pipe);
  const writer = spawn('/usr/bin/tee', [pipe], { stdio: ['pipe', 'ignore', 'ignore'] });
  try {
    await once(writer, 'spawn');
    writer.stdin.on('error', () => {}).end(input);
    const words = ['/usr/bin/env', `SUDO_UID=${uid}`, `SUDO_GID=${gid}`, ...command];
    const line = `${words.map(shellWord).join(' ')} <${shellWord(pipe)}`;
    const complaint = await prompt(osascript, [...APPLESCRIPT.flatMap((each) => ['-e', each]), line], '', stop);
    if (complaint === null) return;
    const unwrapped = complaint.replace(/^[\d:]+ execution error: /, '').replace(/ \(\d+\)$/, '');
    throw failureOf(unwrapped.replaceAll('\r', '\n'), OSASCRIPT_REFUSALS);
  } finally {
    writer.kill();
    rmSync(folder, { recursive: true, force: true });
  }
}

/** Runs this program again as root with `args`, to its end. Secrets go in `input`. `stop` takes the prompt away. */
export function rerunByPrompt(args: readonly string[], input: string, stop: AbortSignal): Promise<void> {
  return (process.platform === 'darwin' ? askMacOs : askPolkit)(ownCommand(args), input, stop);
}
