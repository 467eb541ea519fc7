// Running this program again, and learning why that failed.

import type { ChildProcess } from 'node:child_process';
import { resolve } from 'node:path';

const MAX_COMPLAINT_LENGTH = 16 * 1024;

/** Node is named by its full path, because root's PATH lacks one that came from nvm. */
export function ownCommand(args: readonly string[]): [string, ...string[]] {
  return [process.execPath, ...process.execArgv, process.argv[1]!, ...args];
}

/** For a copy that outlives this command, and so keeps neither its passwords nor its folder. */
export function backgroundEnvironment(): NodeJS.ProcessEnv {
  const kept = Object.entries(process.env).filter(([name]) => !/^CULVERT_.*PASSWORD$/.test(name));
  const home = process.env.CULVERT_HOME;
  return { ...Object.fromEntries(kept), ...(home && { CULVERT_HOME: resolve(home) }) };
}

/** Waits for the child's end. `complaint` is the last of its standard error, and `status` is null after a signal. */
export function lastWordsOf(child: ChildProcess): Promise<{ status: number | null; complaint: string }> {
  let text = '';
  child.stderr!.setEncoding('utf8').on('data', (chunk: string) => (text = (text + chunk).slice(-MAX_COMPLAINT_LENGTH)));
  return new Promise((done) => child.on('close', (status) => done({ status, complaint: text.trim() })));
}

/** The message of the first failure that a command reported. */
export function failureIn(complaint: string): string | undefined {
  return /^culvert: (.*)/m.exec(complaint)?.[1];
}
