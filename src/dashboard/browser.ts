import { spawn } from 'node:child_process';
import { once } from 'node:events';
import { setTimeout as sleep } from 'node:timers/promises';
import { findCommand } from '../os/commands.ts';

/** An opener that is still running after this long has become the program that it opens. */
const PATIENCE_MS = 1500;

interface Opener {
  readonly command: string;
  readonly args: readonly string[];
  readonly input?: string;
}

function findOpener(url: string): Opener | null {
  // Unlike an argument of `open`, standard input is hidden from other users.
  if (process.platform === 'darwin') {
    return { command: '/usr/bin/osascript', args: [], input: `open location ${JSON.stringify(url)}\n` };
  }
  const chosen = process.env.BROWSER ?? '';
  const command = chosen.startsWith('/') ? chosen : (chosen && findCommand(chosen)) || findCommand('xdg-open');
  return command ? { command, args: [url] } : null;
}

function findDesktopOpener(path: string): Opener | null {
  if (process.platform === 'darwin') return { command: '/usr/bin/open', args: [path] };
  // Without a display, xdg-open would start a text browser that nobody sees.
  const command = (process.env.DISPLAY || process.env.WAYLAND_DISPLAY) && findCommand('xdg-open');
  return command ? { command, args: [path] } : null;
}

async function start(opener: Opener | null): Promise<boolean> {
  if (!opener) return false;
  const child = spawn(opener.command, opener.args, { detached: true, stdio: ['pipe', 'ignore', 'ignore'] });
  child.stdin.on('error', () => {}).end(opener.input);
  const succeeded = once(child, 'exit').then(
    ([status]) => status === 0,
    () => false,
  );
  return Promise.race([succeeded, sleep(PATIENCE_MS, true, { ref: false })]).finally(() => child.unref());
}

/** False if no browser could be started. On Linux, other users can read `url` in the list of processes. */
export function openBrowser(url: string): Promise<boolean> {
  return start(findOpener(url));
}

/** Shows the file or folder at a full path as the desktop would. False if nothing could. */
export function openOnDesktop(path: string): Promise<boolean> {
  return start(findDesktopOpener(path));
}
