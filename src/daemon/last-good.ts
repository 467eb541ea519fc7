import { mkdir, readFile, rename, rm, writeFile } from 'node:fs/promises';
import { dirname, join } from 'node:path';
import { findOwner } from '../owner/identity.ts';
import type { Folders } from '../owner/folders.ts';
import type { ProfileFile } from './door/messages.ts';

const VERSION = 1;

export type GoodFile = Pick<ProfileFile, 'location' | 'bytes' | 'builtinChoice'>;

interface Stored {
  readonly version: number;
  readonly owner: number;
  /** The owner's state folder. */
  readonly state: string | null;
  readonly name: string;
  readonly path: string;
  readonly builtinChoice: string | null;
  /** The file, in base64. */
  readonly profile: string;
}

/** Root's copy of the profile that a service last followed, for a start at which the owner's cannot be read. */
export class LastGood {
  private readonly path: string;
  private readonly state: string | null;
  private lastWrite: Promise<unknown> = Promise.resolve();

  constructor(folder: string, folders: Folders | null) {
    this.path = join(folder, 'last-good.json');
    this.state = folders?.state ?? null;
  }

  /** Null if there is none for this owner and these folders. */
  async recall(): Promise<GoodFile | null> {
    try {
      const stored = JSON.parse(await readFile(this.path, 'utf8')) as Stored;
      const { version, owner, state, name, path, builtinChoice } = stored;
      if (version !== VERSION || owner !== findOwner().uid || (this.state !== null && state !== this.state))
        return null;
      return { location: { name, path, builtin: false }, builtinChoice, bytes: Buffer.from(stored.profile, 'base64') };
    } catch {
      return null;
    }
  }

  /** The built-in profile is never recalled, as it sends everything direct. */
  remember(file: GoodFile): Promise<void> {
    const done = this.lastWrite.then(() => this.write(file));
    this.lastWrite = done.catch(() => {});
    return done;
  }

  private async write({ location: { name, path }, bytes, builtinChoice }: GoodFile): Promise<void> {
    if (!bytes) return rm(this.path, { force: true });
    const profile = Buffer.from(bytes).toString('base64');
    const stored: Stored = {
      version: VERSION,
      owner: findOwner().uid,
      state: this.state,
      name,
      path,
      builtinChoice,
      profile,
    };
    const draft = `${this.path}.new`;
    try {
      await mkdir(dirname(this.path), { recursive: true, mode: 0o700 });
      await writeFile(draft, JSON.stringify(stored), { mode: 0o600, flush: true });
      await rename(draft, this.path);
    } catch (error) {
      // An older profile may allow what this one forbids.
      await Promise.all([draft, this.path].map((each) => rm(each, { force: true })));
      throw error;
    }
  }
}
