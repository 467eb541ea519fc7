import { existsSync, lstatSync, symlinkSync } from 'node:fs';
import { join } from 'node:path';
import { isMainThread } from 'node:worker_threads';
import { prepareControlSocketPath, removeEntry, SERVICE_SOCKET, TUNNEL_SOCKET } from '../../control/socket-path.ts';
import type { FileChange } from '../../dns/placeholder-file.ts';
import { CulvertError } from '../../errors.ts';
import { RotatingFile } from '../../monitor/disk/rotating-file.ts';
import { DUMPS_FOLDER, surveyDumps } from '../../monitor/dump-survey.ts';
import { DEFAULT_LOG_SETTINGS, type LogSettings } from '../../monitor/levels.ts';
import { accountOf, PROCESS_IDS, THREAD_IDS } from '../../os/credentials.ts';
import { openFolderWatcher, type EntryWatcher } from '../../os/entry-watcher.ts';
import { loadLibc, trimHeap } from '../../os/libc.ts';
import { openInotify } from '../../os/linux/inotify.ts';
import { clearCapabilities, separateThread } from '../../os/linux/lone-thread.ts';
import { bindUnixSocket } from '../../os/unix-socket.ts';
import { copyPath, keepCopy, readCopy, readOriginal, type Edition, type Reading } from '../../owner/copies.ts';
import { FileWatch } from '../../owner/file-watch.ts';
import { culvertFolders, ownersHomeIfAny, type Folders } from '../../owner/folders.ts';
import { becomeOwner, findOwner } from '../../owner/identity.ts';
import { readLogSettings, settingsPath } from '../../owner/log-settings.ts';
import { changePlaceholderFile, readPlaceholderFile } from '../../owner/placeholder-file.ts';
import { ownersKeyring, ownersStore } from '../../owner/stores.ts';
import type { Launcher } from '../../programs/launchers/launcher.ts';
import { oneLine } from '../../profile/describe.ts';
import type { Edit } from '../../profile/edits/apply.ts';
import type { Encryption } from '../../profile/model.ts';
import type { KeyringSnapshot } from '../../profile/secrets/keyring.ts';
import { pathOfSource } from '../../profile/source.ts';
import { canBeMade, isSpecialFile } from '../../profile/store-files.ts';
import type { Opening, PlaceholderFileName, ProfileFile, Requests, Topic } from './messages.ts';

const IS_LINUX = process.platform === 'linux';
const TRIM_AFTER_MS = 1000;
const MAX_WATCHED_PROGRAM_FILES = 2048;

function identityOf(path: string): string {
  const stats = lstatSync(path, { throwIfNoEntry: false });
  return `${stats?.ino} ${stats?.mtimeMs}`;
}

/** The far side of the door. As a thread, it is bound by what `separateThread` says. */
export class Steward implements Requests {
  private readonly tell: (changed: Topic) => void;
  private readonly libc = loadLibc();
  private readonly watches = new Map<Topic, FileWatch>();
  private opening: Opening = { folders: null, controlSocket: null };
  private log: RotatingFile | undefined;
  private keepsLink = false;
  private socketFile: { readonly path: string; readonly identity: string } | undefined;

  constructor(tell: (changed: Topic) => void) {
    this.tell = tell;
  }

  begin(opening: Opening): boolean {
    const ids = isMainThread ? PROCESS_IDS : THREAD_IDS;
    if (!ids || (!isMainThread && !separateThread(this.libc))) return false;
    becomeOwner(ids);
    // A tunnel can run as its owner with capabilities, which are not the owner's rights either.
    if (IS_LINUX && findOwner().uid !== 0) clearCapabilities(this.libc);
    this.opening = opening;
    return true;
  }

  bindControlSocket(): void {
    const fd = this.opening.controlSocket!;
    try {
      const path = prepareControlSocketPath(TUNNEL_SOCKET, this.folders);
      bindUnixSocket(this.libc, fd, path);
      this.socketFile = { path, identity: identityOf(path) };
    } finally {
      this.libc.close(fd);
    }
  }

  linkControlSocket(): void {
    this.keepsLink = true;
    try {
      if (this.socketFile && identityOf(this.socketFile.path) === this.socketFile.identity) return;
      const path = prepareControlSocketPath(TUNNEL_SOCKET, this.folders);
      symlinkSync(SERVICE_SOCKET, path);
      this.socketFile = { path, identity: identityOf(path) };
    } catch {
      // Only the first release's commands need the link.
    }
  }

  followProfile(ref: string | undefined, stamp: string | null): void {
    const store = ownersStore(this.folders);
    const now = this.watch('profile', () => store.sourcesOf(ref));
    if (stamp !== null && now !== stamp) this.tell('profile');
  }

  readProfile(ref: string | undefined): ProfileFile {
    const store = ownersStore(this.folders);
    const [builtinChoice, isRecorded] = [store.builtinChoice(), store.hasActiveRecord()];
    const location = store.locate(ref);
    // Reading a pipe would shut this door.
    if (isSpecialFile(location.path)) {
      throw new CulvertError('PROFILE_INVALID', `${oneLine(location.path)} is no longer a regular file.`);
    }
    const bytes = store.readBytes(location);
    if (this.keepsLink) this.linkControlSocket();
    return { location, bytes, isRecorded, builtinChoice, isStoreThere: bytes !== null || canBeMade(location.path) };
  }

  async editProfile(ref: string | undefined, edit: Edit, snapshot: KeyringSnapshot): Promise<void> {
    const { applyEdit } = await import('../../profile/edits/apply.ts');
    const keys = ownersKeyring(() => this.folders);
    keys.adopt(snapshot);
    await ownersStore(this.folders).update(ref, (profile) => applyEdit(profile, edit), keys);
  }

  async traceLaunchers(items: readonly string[], searchPath: string): Promise<Launcher[]> {
    const { Tracer } = await import('../../programs/launchers/tracer.ts');
    const tracer = new Tracer(searchPath, ownersHomeIfAny());
    const launchers = items.flatMap((item) => tracer.trace(item).launchers);
    const paths = [...tracer.consulted].slice(0, MAX_WATCHED_PROGRAM_FILES);
    this.watch('launchers', () => paths);
    return launchers;
  }

  followSources(sources: readonly string[]): void {
    const { folders } = this.opening;
    const paths = sources.flatMap((source) => pathOfSource(source) ?? (folders ? copyPath(folders, source) : []));
    this.watch('sources', () => paths);
  }

  readonly readOriginal = readOriginal;

  readCopy(source: string, maxBytes: number, known: string | null): Reading | null {
    return readCopy(this.folders, source, maxBytes, known);
  }

  keepCopy(source: string, edition: Edition): string {
    // By then, the thread that read the list has ended too.
    setTimeout(trimHeap, TRIM_AFTER_MS, this.libc).unref();
    return keepCopy(this.folders, source, edition);
  }

  readKey(encryption: Encryption): Uint8Array | null {
    const key = ownersKeyring(() => this.folders).keyFor(encryption);
    // A small Buffer lies in a pool, which would be sent whole.
    return key && Uint8Array.from(key);
  }

  readLogSettings(): LogSettings {
    const path = settingsPath(this.folders);
    if (!this.watches.has('logSettings')) this.watch('logSettings', () => [path]);
    return existsSync(path) ? readLogSettings(path) : DEFAULT_LOG_SETTINGS;
  }

  appendToLog(lines: Uint8Array): void {
    (this.log ??= new RotatingFile(this.folders.logs)).append(lines);
  }

  surveyDumps(): string | null {
    return surveyDumps(join(this.folders.logs, DUMPS_FOLDER));
  }

  readPlaceholders(file: PlaceholderFileName): Uint8Array {
    return readPlaceholderFile(join(this.folders.state, file));
  }

  changePlaceholders(file: PlaceholderFileName, change: FileChange): void {
    changePlaceholderFile(join(this.folders.state, file), change);
  }

  userName(uid: number): string | null {
    return accountOf(uid)?.name ?? null;
  }

  end(): void {
    for (const watch of this.watches.values()) watch.close();
    const { socketFile } = this;
    // The next tunnel may have put its own there by now.
    if (socketFile && identityOf(socketFile.path) === socketFile.identity) removeEntry(socketFile.path);
  }

  /** Without any, `culvertFolders` throws the reason. */
  private get folders(): Folders {
    return this.opening.folders ?? culvertFolders();
  }

  /** Gives the files' present stamp. */
  private watch(topic: Topic, paths: () => string[]): string {
    const openWatcher = (onEvent: () => void): EntryWatcher =>
      IS_LINUX ? openInotify(this.libc, onEvent) : openFolderWatcher('/Users', onEvent);
    this.watches.get(topic)?.close();
    const watch = new FileWatch(paths, openWatcher, () => this.tell(topic));
    this.watches.set(topic, watch);
    return watch.look();
  }
}
