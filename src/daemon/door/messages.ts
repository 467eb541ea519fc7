// All that crosses between a running tunnel and its owner's things. The steward serves it with the owner's rights
// alone. The tunnel never waits for an answer, and must do without one: a home folder can hang for hours.
//
// Only the dumps pass beside it, as the frames of monitor/disk/frames.ts, to a process of the owner's that runs while
// they are wanted. They come at the speed of the network, and no name should wait behind them.

import type { FileChange } from '../../dns/placeholder-file.ts';
import type { LogSettings } from '../../monitor/levels.ts';
import type { Edition, Reading } from '../../owner/copies.ts';
import type { Folders } from '../../owner/folders.ts';
import type { Launcher } from '../../programs/launchers/launcher.ts';
import type { Edit } from '../../profile/edits/apply.ts';
import type { Encryption } from '../../profile/model.ts';
import type { KeyringSnapshot } from '../../profile/secrets/keyring.ts';
import type { ProfileLocation } from '../../profile/store.ts';

export interface ProfileFile {
  readonly location: ProfileLocation;
  /** Null for the built-in profile. */
  readonly bytes: Uint8Array | null;
  /** Whether a record names the active profile. Without one, Default is active. */
  readonly isRecorded: boolean;
  /** See `ProfileStore.builtinChoice`. */
  readonly builtinChoice: string | null;
  /** False if the owner could not make a profile there, as in a home that is not mounted. */
  readonly isStoreThere: boolean;
}

/** What the tunnel can ask. Requests are begun in order. */
export interface Requests {
  /** Comes first. False if this thread cannot be given rights and descriptors of its own. */
  begin(opening: Opening): boolean;
  /** Gives the control socket its name in the state folder. */
  bindControlSocket(): void;
  /** Puts a link to the service's socket there instead, now and whenever the profile can be read. */
  linkControlSocket(): void;
  /** From now on, tells of each change to the profile since `stamp`, or without one, since now. */
  followProfile(ref: string | undefined, stamp: string | null): void;
  readProfile(ref: string | undefined): ProfileFile;
  editProfile(ref: string | undefined, edit: Edit, keys: KeyringSnapshot): Promise<void>;
  /** What these names and paths turn into. Until the next call, tells of each change to the files on the way. */
  traceLaunchers(items: readonly string[], searchPath: string): Promise<Launcher[]>;
  /** Until the next call, tells of each change to these lists and PAC files, or to their copies. */
  followSources(sources: readonly string[]): void;
  /** owner/copies.ts explains these three. */
  readOriginal(source: string, maxBytes: number, known: string | null): Reading | null;
  readCopy(source: string, maxBytes: number, known: string | null): Reading | null;
  keepCopy(source: string, edition: Edition): string;
  /** From a key file or the Keychain. */
  readKey(encryption: Encryption): Uint8Array | null;
  /** The first call also begins to tell of changes. */
  readLogSettings(): LogSettings;
  appendToLog(lines: Uint8Array): void;
  /** A warning, if the dumps have piled up. */
  surveyDumps(): string | null;
  readPlaceholders(file: PlaceholderFileName): Uint8Array;
  changePlaceholders(file: PlaceholderFileName, change: FileChange): void;
  userName(uid: number): string | null;
  /** Comes last. Removes the control socket's name, and stops watching. */
  end(): void;
}

/** What the steward tells unasked: that this has changed. */
export type Topic = 'profile' | 'logSettings' | 'launchers' | 'sources';

export interface Opening {
  readonly folders: Folders | null;
  /** The steward's descriptor of the control socket, if there is one. */
  readonly controlSocket: number | null;
}

export interface Request {
  readonly id: number;
  readonly name: keyof Requests;
  readonly args: readonly unknown[];
}

export type Report =
  | { readonly id: number; readonly result: unknown }
  | { readonly id: number; readonly error: { readonly code: string | undefined; readonly message: string } }
  | { readonly changed: Topic };

/** In the state folder: one for each range. */
export type PlaceholderFileName = 'placeholders' | 'placeholders-for-browsers';
