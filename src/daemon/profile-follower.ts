import { createHash } from 'node:crypto';
import { CulvertError, messageOf } from '../errors.ts';
import { oneLine, quote } from '../profile/describe.ts';
import type { Edit } from '../profile/edits/apply.ts';
import type { Profile, Proxy } from '../profile/model.ts';
import { readAside } from '../profile/read-aside.ts';
import type { Keyring } from '../profile/secrets/keyring.ts';
import { lockedProxies, unlockProfile } from '../profile/secrets/passwords.ts';
import type { ProfileLocation } from '../profile/store.ts';
import type { NoticeLevel } from '../tunnel/events.ts';
import type { Warnings } from '../warnings.ts';
import type { Door } from './door/door.ts';
import type { ProfileFile } from './door/messages.ts';
import type { GoodFile, LastGood } from './last-good.ts';
import type { ProfileSource } from './settings.ts';

/** A file that an editor is still writing looks broken for a moment, so a problem must last this long to be told. */
const GRACE_MS = 300;
/** Nothing announces a user database that has come, and with it the owner's home. */
const RETRY_MS = 2000;
const CHOOSE = 'Bring it back, or choose a profile with "culvert profile use NAME".';

export interface LoadedProfile {
  readonly location: ProfileLocation;
  readonly profile: Profile;
  /** It is the last good one, as the owner's cannot be read. */
  readonly isRecalled: boolean;
}

export interface FollowerListener {
  prepare(profile: Profile): Promise<void>;
  apply(loaded: LoadedProfile): void;
  notice(level: NoticeLevel, text: string): void;
  readonly warnings: Warnings;
}

type Origin = Omit<GoodFile, 'bytes'>;

/** Where files are missing, the store gives Default, or the built-in profile, which sends everything direct. */
function refuseFallback(file: ProfileFile, before: Origin | null, ref: string | undefined): void {
  const { location, builtinChoice } = file;
  if (builtinChoice !== null && builtinChoice !== before?.builtinChoice) return;
  if (!before && !file.isStoreThere) {
    throw new CulvertError('PROFILE_NOT_FOUND', `The folder of ${oneLine(location.path)} is not there. ${CHOOSE}`);
  }
  if (!before || before.location.builtin) return;
  if (location.builtin || (ref === undefined && !file.isRecorded && location.path !== before.location.path)) {
    throw new CulvertError('PROFILE_NOT_FOUND', `The profile ${quote(before.location.name)} is gone. ${CHOOSE}`);
  }
}

function loginKeyOf(proxy: Proxy): string {
  return JSON.stringify([proxy.protocol, proxy.host, proxy.port, proxy.script, proxy.login?.username]);
}

/** A new master password locks passwords that the tunnel already has. It goes on using them. */
function keepKnownPasswords(profile: Profile, previous: Profile): Profile {
  if (!profile.proxies.some(({ login }) => login?.password === null)) return profile;
  const logins = new Map(previous.proxies.toReversed().map((proxy) => [loginKeyOf(proxy), proxy.login]));
  const proxies = profile.proxies.map((proxy) => {
    const known = proxy.login?.password === null && logins.get(loginKeyOf(proxy));
    return known ? { ...proxy, login: { ...proxy.login, password: known.password } } : proxy;
  });
  return { ...profile, proxies };
}

/** Reads a profile again each time that it changes or, without a `ref`, another becomes the active one. */
export class ProfileFollower {
  private readonly door: Door;
  private readonly source: ProfileSource;
  private readonly keys: Keyring;
  private readonly lastGood: LastGood | undefined;
  /** Null until a service has a profile. */
  private profile: Profile | null;
  private origin: Origin | null;
  private listener: FollowerListener | null = null;
  /** Of the file that was last announced. One save can cause two readings. */
  private announced: string | null = null;
  private isReading = false;
  private hasChanged = false;
  private problem = 'The profile cannot be read.';
  private grace: NodeJS.Timeout | undefined;

  /** `profile` is the one that was read from `source`, unlocked. */
  constructor(door: Door, source: ProfileSource, profile: Profile, keys: Keyring, lastGood?: LastGood) {
    const { location, builtinChoice } = source;
    this.door = door;
    this.source = source;
    this.keys = keys;
    this.lastGood = lastGood;
    this.profile = location && profile;
    this.origin = location && { location, builtinChoice };
  }

  /** Resolves once the best profile that can be had now is applied. */
  async follow(listener: FollowerListener): Promise<void> {
    const { stamp, location } = this.source;
    if (stamp === null) return;
    this.listener = listener;
    this.door.onChange('profile', () => void this.catchUp());
    if (location) this.watch(stamp);
    else await this.readFirst();
  }

  save(edit: Edit): Promise<void> {
    return this.door.ask('editProfile', this.source.ref, edit, this.keys.snapshot());
  }

  close(): void {
    clearTimeout(this.grace);
    this.listener = null;
  }

  private watch(stamp: string | null): void {
    this.door.ask('followProfile', this.source.ref, stamp).catch((error: unknown) => {
      this.complain(messageOf(error));
      // No stamp is empty, so a reading follows.
      setTimeout(() => this.listener && this.watch(''), RETRY_MS).unref();
    });
  }

  private async readFirst(): Promise<void> {
    const recalled = (await this.lastGood?.recall()) ?? null;
    this.origin = recalled && { location: recalled.location, builtinChoice: recalled.builtinChoice };
    this.watch(null);
    await this.door.patiently(this.catchUp());
    if (this.profile) return;
    const profile = recalled && (await this.open(recalled).catch(() => null));
    // The owner's may have come meanwhile.
    if (this.profile) return;
    if (profile) this.apply(recalled, profile, true);
    this.complain(this.problem);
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
        const file = await this.door.ask('readProfile', this.source.ref);
        refuseFallback(file, this.origin, this.source.ref);
        this.adopt(file, await this.open(file));
      } catch (error) {
        this.problem = messageOf(error);
        this.announced = null;
        this.grace = setTimeout(() => this.complain(this.problem), GRACE_MS).unref();
      }
    }
    this.isReading = false;
  }

  private async open({ bytes, location }: GoodFile): Promise<Profile> {
    const stored = await readAside(bytes, location.path);
    const key = await this.keyFor(stored);
    await this.listener?.prepare(stored);
    const profile = unlockProfile(stored, { keyFor: () => key });
    return this.profile ? keepKnownPasswords(profile, this.profile) : profile;
  }

  private async keyFor(profile: Profile): Promise<Buffer | null> {
    const { encryption } = profile;
    if (!encryption || lockedProxies(profile).length === 0) return null;
    const key = this.keys.keyFor(encryption) ?? (await this.door.patiently(this.door.ask('readKey', encryption)));
    return key ? Buffer.from(key) : null;
  }

  private apply({ location, builtinChoice }: GoodFile, profile: Profile, isRecalled = false): void {
    this.listener?.apply({ location, profile, isRecalled });
    this.profile = profile;
    this.origin = { location, builtinChoice };
  }

  private adopt(file: GoodFile, profile: Profile): void {
    this.apply(file, profile);
    this.listener?.warnings.clear('profile-stale', 'profile-missing');
    const digest = createHash('sha256')
      .update(file.location.path)
      .update(file.bytes ?? '')
      .digest('hex');
    if (digest !== this.announced) {
      this.listener?.notice('normal', `New connections now follow the profile ${quote(file.location.name)}.`);
    }
    this.announced = digest;
    this.lastGood?.remember(file).catch((error: unknown) => {
      this.listener?.notice('error', `No copy of the profile is kept for the next start: ${messageOf(error)}`);
    });
  }

  private complain(problem: string): void {
    if (this.profile) this.listener?.warnings.clear('profile-missing');
    this.listener?.warnings.raise(this.profile ? 'profile-stale' : 'profile-missing', problem);
  }
}
