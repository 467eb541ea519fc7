import { CulvertError, messageOf } from '../errors.ts';
import { proxyAddress, quote } from '../profile/describe.ts';
import type { Edit } from '../profile/edits/apply.ts';
import type { Profile, Proxy } from '../profile/model.ts';
import { readAside } from '../profile/read-aside.ts';
import type { Keyring } from '../profile/secrets/keyring.ts';
import { lockedProxies, unlockProfile } from '../profile/secrets/passwords.ts';
import type { ProfileLocation } from '../profile/store.ts';
import type { NoticeLevel } from '../tunnel/events.ts';
import type { Door } from './door/door.ts';
import type { ProfileSource } from './settings.ts';

/** A file that an editor is still writing looks broken for a moment, so a problem must last this long to be told. */
const GRACE_MS = 300;

export interface LoadedProfile {
  readonly location: ProfileLocation;
  readonly profile: Profile;
}

export interface FollowerListener {
  apply(loaded: LoadedProfile): void;
  notice(level: NoticeLevel, text: string): void;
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

/** Reads a profile again each time that it changes or, without a `ref`, another becomes the active one. */
export class ProfileFollower {
  private readonly door: Door;
  private readonly source: ProfileSource;
  private readonly keys: Keyring;
  private last: LoadedProfile;
  private listener: FollowerListener | null = null;
  private isReading = false;
  private hasChanged = false;
  private toldProblem: string | null = null;
  private grace: NodeJS.Timeout | undefined;

  /** `profile` is the one that was read from `source`, unlocked. */
  constructor(door: Door, source: ProfileSource, profile: Profile, keys: Keyring) {
    this.door = door;
    this.source = source;
    this.keys = keys;
    this.last = { location: source.location, profile };
  }

  follow(listener: FollowerListener): void {
    const { ref, stamp } = this.source;
    if (stamp === null) return;
    this.listener = listener;
    this.door.onChange('profile', () => void this.catchUp());
    this.door.ask('followProfile', ref, stamp).catch((error: unknown) => this.complain(messageOf(error)));
  }

  save(edit: Edit): Promise<void> {
    return this.door.ask('editProfile', this.source.ref, edit, this.keys.snapshot());
  }

  close(): void {
    clearTimeout(this.grace);
    this.listener = null;
  }

  /** One reading at a time, so that an older profile never overtakes a newer. */
  private async catchUp(): Promise<void> {
    this.hasChanged = true;
    if (this.isReading) return;
    this.isReading = true;
    while (this.hasChanged && this.listener) {
      this.hasChanged = false;
      clearTimeout(this.grace);
      try {
        this.adopt(await this.read());
      } catch (error) {
        this.grace = setTimeout(() => this.complain(messageOf(error)), GRACE_MS).unref();
      }
    }
    this.isReading = false;
  }

  private async read(): Promise<LoadedProfile> {
    const { location, bytes } = await this.door.ask('readProfile', this.source.ref);
    const before = this.last.location;
    if (location.builtin && !before.builtin && before.path === location.path) {
      // The built-in profile would send everything direct.
      throw new CulvertError('PROFILE_NOT_FOUND', `The profile ${quote(location.name)} is gone.`);
    }
    const stored = await readAside(bytes, location.path);
    const key = await this.keyFor(stored);
    return { location, profile: keepKnownPasswords(unlockProfile(stored, { keyFor: () => key }), this.last.profile) };
  }

  private async keyFor(profile: Profile): Promise<Buffer | null> {
    const { encryption } = profile;
    if (!encryption || lockedProxies(profile).length === 0) return null;
    const key = this.keys.keyFor(encryption) ?? (await this.door.ask('readKey', encryption));
    return key && Buffer.from(key);
  }

  private adopt(loaded: LoadedProfile): void {
    this.listener?.apply(loaded);
    this.last = loaded;
    this.toldProblem = null;
    this.listener?.notice('normal', `New connections now follow the profile ${quote(loaded.location.name)}.`);
  }

  private complain(problem: string): void {
    if (problem !== this.toldProblem)
      this.listener?.notice('error', `${problem} The last good profile stays in force.`);
    this.toldProblem = problem;
  }
}
