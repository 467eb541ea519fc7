import { randomUUID } from 'node:crypto';
import { lstatSync, readlinkSync, symlinkSync } from 'node:fs';
import { dirname, join, resolve } from 'node:path';
import { CulvertError } from '../errors.ts';
import { newProfile, unsavedDefault } from './builtin.ts';
import { oneLine, quote } from './describe.ts';
import type { Encryption, Profile } from './model.ts';
import type { PpxDocument } from './ppx/document.ts';
import type { Keyring } from './secrets/keyring.ts';
import { unlockProfile, withEncryption } from './secrets/passwords.ts';
import type * as Documents from './store-documents.ts';
import * as files from './store-files.ts';
import { checkProfileName, DEFAULT_PROFILE_NAME, isProfileName, nameOfFile } from './store-names.ts';

export interface ProfileLocation {
  readonly name: string;
  readonly path: string;
  /** No file is at `path` until the first edit. */
  readonly builtin: boolean;
}

/** Gets the file that a save has replaced, while the lock is still held. */
type OnSaved = (replaced: Buffer) => void;

export interface StoreHost {
  readonly folders: { readonly profiles: string; readonly state: string };
  readonly asOwner: files.AsOwner;
  /** Waits for a lock that ends with the process, and gives the way to release it. */
  lockFolder(path: string): Promise<() => void>;
}

const EXTENSION = '.ppx';
const CHOOSE_ANOTHER = 'choose a profile with "culvert profile use NAME"';

const loadDocuments = (): Promise<typeof Documents> => import('./store-documents.ts');

/** One user's profiles. It never prompts. A `ref` is a NAME or a FILE; without one, the active profile is meant. */
export class ProfileStore {
  /** Records which profile is active. While it is absent, Default is. */
  private readonly activeRecordPath: string;
  private readonly builtinChoicePath: string;
  private readonly host: StoreHost;

  constructor(host: StoreHost) {
    this.host = host;
    this.activeRecordPath = join(host.folders.state, 'active-profile.json');
    this.builtinChoicePath = join(host.folders.state, 'builtin-choice.json');
  }

  locate(ref?: string): ProfileLocation {
    if (ref === undefined) return this.locateActive();
    if (ref === '') checkProfileName(ref);
    const file = { name: nameOfFile(ref), path: resolve(ref), builtin: false };
    if (!isProfileName(ref)) return file;
    return this.find(ref) ?? (this.exists(file.path) ? file : this.locateName(ref));
  }

  /** The files, present or not, that decide what `ref` means and what that profile holds. */
  sourcesOf(ref?: string): string[] {
    if (ref !== undefined) return [...(isProfileName(ref) ? [this.pathOf(ref)] : []), resolve(ref)];
    try {
      return [this.activeRecordPath, this.builtinChoicePath, this.pathOf(this.activeName())];
    } catch {
      return [this.activeRecordPath];
    }
  }

  hasActiveRecord(): boolean {
    return this.exists(this.activeRecordPath);
  }

  /** Differs each time that the built-in profile is chosen, which otherwise looks just like the loss of all files. */
  builtinChoice(): string | null {
    try {
      return this.host.asOwner(() => files.readRecord(this.builtinChoicePath, 'choice', CHOOSE_ANOTHER));
    } catch {
      return null;
    }
  }

  /** As `locate`, for callers that must not reach outside the store. */
  locateName(name: string): ProfileLocation {
    checkProfileName(name);
    const found = this.find(name);
    if (found) return found;
    throw new CulvertError('PROFILE_NOT_FOUND', `There is no profile ${quote(name)}; see "culvert profile list".`);
  }

  /** Null for the built-in profile. */
  readBytes({ path, builtin }: ProfileLocation): Buffer | null {
    return builtin ? null : this.host.asOwner(() => files.readProfileBytes(path));
  }

  async readDocument(location: ProfileLocation): Promise<PpxDocument> {
    return (await loadDocuments()).parseDocument(this.readBytes(location), location.path);
  }

  /** With its passwords as stored: see `unlockProfile`. */
  async read(location: ProfileLocation): Promise<Profile> {
    if (location.builtin) return unsavedDefault();
    return (await this.readDocument(location)).profile;
  }

  list(): (ProfileLocation & { readonly active: boolean })[] {
    const entries = this.host.asOwner(() => files.listFolder(this.host.folders.profiles));
    const names = entries.filter((entry) => entry.endsWith(EXTENSION)).map(nameOfFile);
    const active = this.activeName();
    return [...new Set([DEFAULT_PROFILE_NAME, ...names.filter(isProfileName)])]
      .sort((a, b) => a.localeCompare(b))
      .flatMap((name) => this.find(name) ?? [])
      .map((location) => ({ ...location, active: location.name === active }));
  }

  /** Refuses a profile that could not be used. */
  async use(name: string): Promise<void> {
    await this.read(this.locateName(name));
    await this.whileLocked(() => {
      if (!this.locateName(name).builtin) return this.recordActive(name);
      files.makeFolder(this.host.folders.state);
      files.removeFile(this.activeRecordPath);
      files.replaceFile(this.builtinChoicePath, files.recordText('choice', randomUUID()));
    });
  }

  async create(name: string): Promise<ProfileLocation> {
    return this.add(name, (await loadDocuments()).newProfileBytes(name, newProfile()), false);
  }

  async copy(ref: string, name: string): Promise<ProfileLocation> {
    const bytes = this.readBytes(this.locate(ref));
    return this.add(name, bytes ?? (await loadDocuments()).newProfileBytes(name), false);
  }

  /** Stores the file byte for byte, if it is a valid profile. */
  async import(path: string, name = nameOfFile(path), replace = false): Promise<ProfileLocation> {
    const bytes = this.host.asOwner(() => files.readProfileBytes(path));
    return this.importBytes(bytes, path, name, replace);
  }

  /** `source` names the bytes in errors. */
  async importBytes(bytes: Uint8Array, source: string, name: string, replace = false): Promise<ProfileLocation> {
    (await loadDocuments()).parseDocument(bytes, source);
    return this.add(name, bytes, replace);
  }

  async rename(name: string, newName: string): Promise<void> {
    const { newProfileBytes } = await loadDocuments();
    await this.whileLocked(() => {
      const from = this.locateName(name);
      const to = this.vacantPath(newName);
      const wasActive = this.activeName() === name;
      // The old name goes last, so that a running tunnel finds the active profile at every moment.
      if (!from.builtin && lstatSync(from.path).isSymbolicLink()) {
        files.attempt('save', to, () => symlinkSync(readlinkSync(from.path), to));
      } else files.replaceFile(to, this.readBytes(from) ?? newProfileBytes(newName));
      try {
        if (wasActive) this.recordActive(newName);
      } catch (error) {
        files.removeFile(to);
        throw error;
      }
      files.removeFile(from.path);
    });
  }

  /** Refuses as `remove` would, so that nobody is asked to confirm in vain. */
  locateRemovable(name: string): ProfileLocation {
    const location = this.locateName(name);
    if (location.builtin) throw new CulvertError('USAGE', `${quote(name)} is built in, so there is nothing to remove.`);
    if (name !== this.activeName()) return location;
    throw new CulvertError('PROFILE_IN_USE', `${quote(name)} is the active profile; first ${CHOOSE_ANOTHER}.`);
  }

  async remove(name: string): Promise<void> {
    await this.whileLocked(() => files.removeFile(this.locateRemovable(name).path));
  }

  /** The profile as a file: as it is stored, or with its passwords under `encryption`. */
  async export(location: ProfileLocation, keys: Keyring, encryption?: Encryption): Promise<Buffer> {
    const { newProfileBytes, parseDocument, serializeEdit } = await loadDocuments();
    const bytes = this.readBytes(location) ?? newProfileBytes(location.path);
    const document = parseDocument(bytes, location.path);
    if (!encryption) return bytes;
    return serializeEdit(document, withEncryption(document.profile, encryption, keys), location.path, keys);
  }

  /**
   * Applies `edit` to the profile as it is under the lock, saves, and gives the result. `edit` sees sealed passwords as
   * null, and a password that it sets is sealed. Throws `MasterPasswordNeeded` if that takes a key that `keys` lacks.
   */
  async update(
    ref: string | undefined,
    edit: (profile: Profile) => Profile,
    keys: Keyring,
    onSaved?: OnSaved,
  ): Promise<Profile> {
    const { parseDocument, serializeEdit } = await loadDocuments();
    function edited(present: Buffer | null, path: string): Buffer {
      const document = parseDocument(present, path);
      return serializeEdit(document, edit(document.profile), path, keys);
    }
    return this.rewrite(ref, edited, keys, onSaved);
  }

  /** As `update`, with an earlier file of the profile, which `choose` gives under the lock. */
  async restore(ref: string, choose: () => Buffer, keys: Keyring, onSaved?: OnSaved): Promise<Profile> {
    const { resealed } = await loadDocuments();
    return this.rewrite(ref, (_, path) => resealed(choose(), path, keys), keys, onSaved);
  }

  private async rewrite(
    ref: string | undefined,
    change: (present: Buffer | null, path: string) => Buffer,
    keys: Keyring,
    onSaved?: OnSaved,
  ): Promise<Profile> {
    const { newProfileBytes, parseDocument } = await loadDocuments();
    for (;;) {
      const { path } = this.locate(ref);
      const saved = await this.whileLocked(() => {
        const location = this.locate(ref);
        // Another profile became the active one while this waited.
        if (location.path !== path) return null;
        if (files.isSpecialFile(path)) {
          throw new CulvertError('USAGE', `${oneLine(path)} is not a regular file; name a .ppx file to change.`);
        }
        const before = this.readBytes(location);
        const after = change(before, path);
        const { profile } = parseDocument(after, path);
        this.save(path, after);
        onSaved?.(before ?? newProfileBytes(path));
        return profile;
      }, path);
      if (saved) return unlockProfile(saved, keys);
    }
  }

  private pathOf(name: string): string {
    return join(this.host.folders.profiles, name + EXTENSION);
  }

  private exists(path: string): boolean {
    return this.host.asOwner(() => files.exists(path));
  }

  private find(name: string): ProfileLocation | null {
    const path = this.pathOf(name);
    const builtin = !this.exists(path);
    return builtin && name !== DEFAULT_PROFILE_NAME ? null : { name, path, builtin };
  }

  private recordedName(): string | null {
    return this.host.asOwner(() => files.readRecord(this.activeRecordPath, 'name', CHOOSE_ANOTHER));
  }

  private activeName(): string {
    return this.recordedName() ?? DEFAULT_PROFILE_NAME;
  }

  private locateActive(): ProfileLocation {
    const name = this.recordedName();
    if (name === null) return this.locateName(DEFAULT_PROFILE_NAME);
    const found = isProfileName(name) ? this.find(name) : null;
    // Falling back on the built-in profile would send everything direct.
    if (found && !found.builtin) return found;
    if (this.recordedName() !== name) return this.locateActive();
    throw new CulvertError('PROFILE_NOT_FOUND', `The active profile ${quote(name)} is gone; ${CHOOSE_ANOTHER}.`);
  }

  private recordActive(name: string): void {
    files.makeFolder(this.host.folders.state);
    files.replaceFile(this.activeRecordPath, files.recordText('name', name));
  }

  private vacantPath(name: string): string {
    checkProfileName(name);
    if (!this.exists(this.pathOf(name))) return this.pathOf(name);
    throw new CulvertError('PROFILE_EXISTS', `There is already a profile ${quote(name)}; choose another name.`);
  }

  private async add(name: string, bytes: Uint8Array, replace: boolean): Promise<ProfileLocation> {
    checkProfileName(name);
    const path = this.pathOf(name);
    await this.whileLocked(() => this.save(replace ? path : this.vacantPath(name), bytes), path);
    return { name, path, builtin: false };
  }

  private save(path: string, bytes: Uint8Array): void {
    const isNew = !files.exists(path);
    files.replaceFile(path, bytes);
    if (path !== this.pathOf(DEFAULT_PROFILE_NAME) || files.exists(this.activeRecordPath)) return;
    // With a record, a Default that goes missing is an error instead of the built-in profile.
    try {
      this.recordActive(DEFAULT_PROFILE_NAME);
    } catch (error) {
      if (!isNew) return;
      files.removeFile(path);
      throw error;
    }
  }

  /** Runs `work` as the owner. Folders are locked, not files, because a save replaces the file. */
  private async whileLocked<Result>(work: () => Result, path?: string): Promise<Result> {
    const { asOwner, folders, lockFolder } = this.host;
    const inStore = path === undefined || dirname(path) === folders.profiles;
    const toLock = asOwner(() => {
      if (inStore) files.makeFolder(folders.profiles);
      const real = [inStore && files.realPath(folders.profiles), path && dirname(files.realPath(path))];
      // One order for all, so that two commands never wait for each other.
      return [...new Set(real)].filter((folder) => typeof folder === 'string').sort();
    });
    const releases: (() => void)[] = [];
    try {
      for (const folder of toLock) releases.push(await lockFolder(folder));
      return asOwner(() => {
        if (inStore) files.removeDrafts(folders.profiles);
        return { result: work() };
      }).result;
    } finally {
      for (const release of releases) release();
    }
  }
}
