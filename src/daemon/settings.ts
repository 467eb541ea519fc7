import type { CaptureMode } from '../capture/host-network.ts';
import type { LogSettings } from '../monitor/levels.ts';
import type { Folders } from '../owner/folders.ts';
import type { Profile, ProfileOptions } from '../profile/model.ts';
import type { KeyringSnapshot } from '../profile/secrets/keyring.ts';
import type { ProfileLocation } from '../profile/store.ts';
import type { ChosenBundle } from '../proxy/dial.ts';
import type { KerberosVariables } from './kerberos/messages.ts';

/** Where the first profile came from. */
export interface ProfileSource {
  /** As `--profile` named it. Without it, the active profile is followed. */
  readonly ref: string | undefined;
  /** Null if it is still to be read, as a service's is. */
  readonly location: ProfileLocation | null;
  readonly builtinChoice: string | null;
  /** Of its files as they were read. Null for a pipe, which cannot be read again. */
  readonly stamp: string | null;
}

/** All that a tunnel is started with. It is plain data, so that it can pass through sudo. */
export interface TunnelSettings {
  /** With its passwords open where they can be, and `overrides` applied. */
  readonly profile: Profile;
  /** Null under `--proxy`. */
  readonly source: ProfileSource | null;
  /** They hold over every later profile too. */
  readonly overrides: Partial<ProfileOptions>;
  /** So that a master password is asked for once. */
  readonly keys: KeyringSnapshot;
  /** What the tunnel will do, in a few words. Null if its profile is still to be read. */
  readonly summary: string | null;
  /** Null for an owner without a home. */
  readonly folders: Folders | null;
  /** The levels that hold over the saved ones. */
  readonly logs: Partial<LogSettings>;
  readonly showsJson?: boolean;
  readonly chosenBundle: ChosenBundle | undefined;
  readonly kerberosVariables: KerberosVariables;
  /** The owner's PATH, in which the programs of rules are looked for. */
  readonly searchPath: string;
  readonly proxyVariables: readonly string[];
  readonly offload: boolean;
  readonly killSwitch: boolean;
  /** The best that works, if left out. */
  readonly capture: CaptureMode | undefined;
  readonly placeholderRange: string | undefined;
  /** A service outlives its tunnel, so that its owner can start it again without root. */
  readonly isService: boolean;
}

export function summaryOf(location: ProfileLocation | null, ref?: string): string {
  if (!location) return 'everything is blocked';
  return location.builtin ? 'everything goes direct, and is shown' : `following ${ref ?? location.name}`;
}

export function overridden(profile: Profile, overrides: TunnelSettings['overrides']): Profile {
  return { ...profile, options: { ...profile.options, ...overrides } };
}
