import { statSync } from 'node:fs';
import { CulvertError, messageOf } from '../errors.ts';
import { proxyAddress, quote } from '../profile/describe.ts';
import type { Profile, Proxy } from '../profile/model.ts';
import { readAside } from '../profile/read-aside.ts';
import type { Keyring } from '../profile/secrets/keyring.ts';
import { unlockProfile } from '../profile/secrets/passwords.ts';
import type { ProfileLocation, ProfileStore } from '../profile/store.ts';
import type { NoticeLevel } from '../tunnel/events.ts';

/** Asking, unlike watching, sees through links, renames and folders that do not exist yet. */
const POLL_MS = 300;

export interface LoadedProfile {
  readonly location: ProfileLocation;
  readonly profile: Profile;
}

export interface FollowerListener {
  apply(loaded: LoadedProfile): void;
  notice(level: NoticeLevel, text: string): void;
}

function stampOf(path: string): string {
  try {
    const stats = statSync(path, { bigint: true, throwIfNoEntry: false });
    // A pipe cannot be read a second time.
    return stats?.isFile() ? `${stats.ino} ${stats.size} ${stats.mtimeNs} ${stats.ctimeNs}` : '';
  } catch {
    return '';
  }
}

function isSameLogin(a: Proxy, b: Proxy): boolean {
  return a.protocol === b.protocol && proxyAddress(a) === proxyAddress(b) && a.login?.username === b.login?.username;
}

/** A new master password locks passwords that the tunnel already has. It goes on using them. */
function keepKnownPasswords(profile: Profile, previous: Profile): Profile {
  const proxies = profile.proxies.map((proxy) => {
    const known = proxy.login?.password === null && previous.proxies.find((other) => isSameLogin(proxy, other));
    return known && known.login ? { ...proxy, login: { ...proxy.login, password: known.login.password } } : proxy;
  });
  return { ...profile, proxies };
}

/** Reads a profile, and again each time that it changes or, without a `ref`, another becomes the active one. */
export class ProfileFollower {
  private readonly store: ProfileStore;
  private readonly keys: Keyring;
  private readonly ref: string | undefined;
  private path: string | null = null;
  private lastFile: string | null = null;
  private recordStamp = '';
  private fileStamp = '';
  private problem: string | null = null;
  private problemWasTold = false;
  private timer: NodeJS.Timeout | null = null;

  constructor(store: ProfileStore, keys: Keyring, ref: string | undefined) {
    this.store = store;
    this.keys = keys;
    this.ref = ref;
  }

  /** With its passwords as stored. Each stamp is taken before its file is read, so that no change slips between. */
  async read(): Promise<LoadedProfile> {
    this.path = null;
    this.recordStamp = this.activeRecordStamp();
    const location = this.store.locate(this.ref);
    if (location.builtin && this.lastFile === location.path) {
      // The built-in profile would send everything direct.
      throw new CulvertError('PROFILE_NOT_FOUND', `The profile ${quote(location.name)} is gone.`);
    }
    this.lastFile = location.builtin ? null : location.path;
    this.path = location.path;
    this.fileStamp = stampOf(location.path);
    return { location, profile: await readAside(this.store, location) };
  }

  /** `inForce` is the profile that was read, unlocked. */
  follow(inForce: Profile, listener: FollowerListener): void {
    this.timer = setTimeout(async () => {
      const next = await this.check(inForce, listener);
      if (this.timer) this.follow(next, listener);
    }, POLL_MS).unref();
  }

  async save(edit: (profile: Profile) => Profile): Promise<void> {
    await this.store.update(this.ref, edit, this.keys);
  }

  close(): void {
    if (this.timer) clearTimeout(this.timer);
    this.timer = null;
  }

  private activeRecordStamp(): string {
    return this.ref === undefined ? stampOf(this.store.activeRecordPath) : '';
  }

  private hasChanged(): boolean {
    return this.path === null || this.activeRecordStamp() !== this.recordStamp || stampOf(this.path) !== this.fileStamp;
  }

  private async check(inForce: Profile, listener: FollowerListener): Promise<Profile> {
    const earlierProblem = this.problem;
    try {
      if (this.hasChanged()) return this.adopt(await this.read(), inForce, listener);
    } catch (error) {
      this.problem = messageOf(error);
    }
    // A file that an editor is still writing looks broken for a moment, so a problem must last to be told.
    if (this.problem !== earlierProblem) this.problemWasTold = false;
    else if (this.problem !== null && !this.problemWasTold) {
      this.problemWasTold = true;
      listener.notice('error', `${this.problem} The last good profile stays in force.`);
    }
    return inForce;
  }

  private adopt({ location, profile: stored }: LoadedProfile, inForce: Profile, listener: FollowerListener): Profile {
    this.problem = null;
    if (!this.timer) return inForce;
    const profile = keepKnownPasswords(unlockProfile(stored, this.keys), inForce);
    listener.apply({ location, profile });
    listener.notice('normal', `New connections now follow the profile ${quote(location.name)}.`);
    return profile;
  }
}
