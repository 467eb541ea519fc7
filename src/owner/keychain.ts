import { spawnSync } from 'node:child_process';
import { CulvertError } from '../errors.ts';
import { findOwner } from './identity.ts';

const SERVICE = 'culvert';
/** Long enough to answer the dialog that unlocks the Keychain. */
const TIMEOUT_MS = 60_000;

/** Keys in the owner's macOS Keychain, through security(1). A name has only letters, digits and dashes. */
export class Keychain {
  private readonly command: string;

  constructor(command: string) {
    this.command = command;
  }

  read(name: string): Buffer | null {
    const output = this.run(['find-generic-password', '-a', name, '-s', SERVICE, '-w']);
    return output ? Buffer.from(output, 'base64') : null;
  }

  write(name: string, key: Buffer): void {
    // Stored as base64, because `-w` prints other bytes as unmarked hex. On standard input, to stay out of argv.
    const hex = Buffer.from(key.toString('base64')).toString('hex');
    this.run(['-i'], `add-generic-password -U -a ${name} -s ${SERVICE} -X ${hex}\n`);
    // The exit status of the interactive mode is not relied on.
    if (this.read(name)?.equals(key)) return;
    throw new CulvertError('STORAGE_FAILED', 'The Keychain did not take the key; unlock it, and try again.');
  }

  remove(name: string): void {
    this.run(['delete-generic-password', '-a', name, '-s', SERVICE]);
    if (!this.read(name)) return;
    throw new CulvertError('STORAGE_FAILED', 'The Keychain kept the key; remove "culvert" in Keychain Access.');
  }

  private run(args: string[], input = ''): string | null {
    const owner = findOwner();
    const ids = owner.uid === process.getuid?.() ? {} : owner;
    const { status, stdout } = spawnSync(this.command, args, { ...ids, input, encoding: 'utf8', timeout: TIMEOUT_MS });
    return status === 0 ? stdout.trim() : null;
  }
}

/** Null where the system has none. */
export function systemKeychain(): Keychain | null {
  return process.platform === 'darwin' ? new Keychain('/usr/bin/security') : null;
}
