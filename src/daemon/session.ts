import type { Status } from '../control/status.ts';
import { CulvertError } from '../errors.ts';
import type { Monitor } from '../monitor/monitor.ts';
import type { Ring } from '../monitor/ring.ts';
import { addressAndLabel } from '../profile/describe.ts';
import type { Edit } from '../profile/edits/apply.ts';
import type { MasterEncryption, Profile } from '../profile/model.ts';
import { Keyring, type KeyringSnapshot } from '../profile/secrets/keyring.ts';
import { lockedProxies, unlockProfile } from '../profile/secrets/passwords.ts';
import type { ProfileLocation } from '../profile/store.ts';
import type { TunnelObserver } from '../tunnel/events.ts';
import type { Loop } from '../tunnel/guards/loop-report.ts';
import type { ConnectedProgram } from '../tunnel/identities.ts';
import type { Tunnel } from '../tunnel/tunnel.ts';
import { warningOf, type Warning, type Warnings } from '../warnings.ts';
import { startTunnel } from './assemble.ts';
import type { Door } from './door/door.ts';
import { openPlaceholderStore } from './door/placeholder-store.ts';
import type { Ending } from './ending.ts';
import type { LastGood } from './last-good.ts';
import { LauncherFollower } from './launcher-follower.ts';
import type { Platform } from './platform/platform.ts';
import { ProfileFollower } from './profile-follower.ts';
import { overridden, summaryOf, type TunnelSettings } from './settings.ts';
import { SourceKeeper } from './sources/keeper.ts';
import type { UserNames } from './user-names.ts';

export interface SessionParts {
  readonly platform: Platform;
  readonly door: Door;
  readonly observer: TunnelObserver;
  /** Already fed by the observer. */
  readonly monitor: Monitor;
  readonly userNames: UserNames;
  readonly ending: Ending;
  readonly warnings: Warnings;
  readonly recentLines: Ring<string>;
  readonly lastGood: LastGood | undefined;
}

/** A process's tunnel and the profile that it follows: all that the control socket can see and steer. */
export class Session {
  readonly monitor: Monitor;
  readonly userNames: UserNames;
  readonly recentLines: Ring<string>;
  readonly sources: SourceKeeper;
  private readonly settings: TunnelSettings;
  private readonly parts: SessionParts;
  private readonly keys: Keyring;
  /** Null under `--proxy`, like the location. */
  private readonly follower: ProfileFollower | null;
  private readonly launching: LauncherFollower;
  private profile: Profile;
  private location: ProfileLocation | null;
  private isRecalled = false;
  private current: Tunnel | null = null;
  private startedAt = 0;
  /** Starts and stops take turns. */
  private lastChange: Promise<unknown> = Promise.resolve();
  private closed = false;

  constructor(settings: TunnelSettings, parts: SessionParts) {
    const { profile, source } = settings;
    this.settings = settings;
    this.parts = parts;
    this.monitor = parts.monitor;
    this.userNames = parts.userNames;
    this.recentLines = parts.recentLines;
    this.profile = profile;
    this.location = source?.location ?? null;
    this.keys = Keyring.inMemory(settings.keys);
    this.launching = new LauncherFollower(parts.door, settings.searchPath);
    this.sources = new SourceKeeper(parts.door, parts.warnings, (level, text) => parts.observer.notice(level, text));
    this.follower = source && new ProfileFollower(parts.door, source, profile, this.keys, parts.lastGood);
  }

  /** What the tunnel does, in a few words. */
  get summary(): string {
    return this.settings.summary ?? summaryOf(this.location);
  }

  get tunnel(): Tunnel {
    if (this.current) return this.current;
    throw new CulvertError('NOT_RUNNING', 'The tunnel is down. Start it with "culvert up".');
  }

  /** What the missing master password must fit, if one is missing. */
  get lock(): MasterEncryption | null {
    const { encryption } = this.profile;
    return encryption?.mode === 'master' && lockedProxies(this.profile).length > 0 ? encryption : null;
  }

  get loop(): Loop | null {
    return this.current?.loop ?? null;
  }

  get connectedPrograms(): ConnectedProgram[] {
    return this.current?.connectedPrograms() ?? [];
  }

  /** Comes before a look at the monitor. */
  refresh(): this {
    this.current?.refresh();
    return this;
  }

  status(): Status {
    const running = this.current !== null;
    const killSwitch = this.parts.platform.network.isKillSwitchOn?.() === true;
    const byFlags = Object.keys(this.settings.overrides);
    return {
      running,
      state: running ? (this.lock ? 'locked' : 'running') : 'paused',
      service: this.settings.isService,
      pid: process.pid,
      profile: this.location?.name ?? null,
      profilePath: this.location?.path ?? null,
      dnsMode: this.profile.options.dnsMode,
      ...(byFlags.length > 0 && { overridden: byFlags }),
      killSwitch,
      capture: this.current?.capture ?? null,
      uptimeSeconds: running ? Math.floor((Date.now() - this.startedAt) / 1000) : 0,
      ...this.monitor.counters(),
      warnings: [...this.warningsOfSwitch(killSwitch), ...this.parts.warnings.list()],
    };
  }

  /** Comes before `start`. */
  async followProfile(): Promise<void> {
    const { observer, warnings } = this.parts;
    const prepare = async (profile: Profile): Promise<void> =>
      void (await Promise.all([this.launching.prepare(profile), this.sources.prepare(profile)]));
    await prepare(this.profile);
    this.sources.adopt(this.profile);
    await this.follower?.follow({
      prepare,
      apply: (loaded) => {
        if (loaded.location?.path !== this.location?.path) this.refresh().monitor.resetUsage();
        this.location = loaded.location;
        this.isRecalled = loaded.isRecalled;
        this.apply(loaded.profile);
      },
      notice: (level, text) => observer.notice(level, text),
      warnings,
    });
  }

  start(): Promise<void> {
    return this.inTurn(async () => {
      if (this.current || this.closed) return;
      const { platform, door, observer, ending, warnings } = this.parts;
      const warn = (text: string): void => observer.notice('error', text);
      const [placeholderStore, browserStore] = await Promise.all([
        openPlaceholderStore(door, 'placeholders', warn),
        platform.browserRange ? openPlaceholderStore(door, 'placeholders-for-browsers', warn) : undefined,
      ]);
      const { profile } = this;
      const onFailure = (error: unknown): void => ending.fail(error);
      const parts = {
        platform,
        observer,
        warnings,
        placeholderStore,
        browserStore,
        launchers: this.launching.launchers,
        sources: this.sources,
        onFailure,
      };
      this.current = await startTunnel({ ...this.settings, profile, ...parts });
      this.startedAt = Date.now();
      if (this.profile === profile) this.sayIfLocked();
      else this.apply(this.profile);
    });
  }

  /** Resolves once the network is as it was. */
  async down(): Promise<void> {
    await this.stop(false);
    if (!this.settings.isService) return this.parts.ending.request();
    this.parts.observer.notice('normal', 'The tunnel is down. The service waits for "culvert up".');
  }

  close({ keepKillSwitch }: { keepKillSwitch: boolean }): Promise<void> {
    this.closed = true;
    this.follower?.close();
    for (const dismiss of this.monitor.watchers) dismiss();
    return this.stop(keepKillSwitch);
  }

  unlock(keys: KeyringSnapshot): void {
    if (!this.lock) return;
    this.keys.adopt(keys);
    this.apply(unlockProfile(this.profile, this.keys));
    if (this.lock) throw new CulvertError('PROFILE_LOCKED', 'That is not the master password of the profile in force.');
    this.parts.observer.notice('normal', 'The profile is unlocked.');
  }

  /** In force at once, and saved if the profile has a file. */
  async editProfile(edit: Edit): Promise<void> {
    const { applyEdit } = await import('../profile/edits/apply.ts');
    const edited = applyEdit(this.profile, edit);
    await this.follower?.save(edit);
    this.apply(edited);
  }

  private apply(profile: Profile): void {
    this.profile = overridden(profile, this.settings.overrides);
    this.sources.adopt(this.profile);
    this.current?.setProfile(this.profile);
    this.sayIfLocked();
  }

  private sayIfLocked(): void {
    const locked = lockedProxies(this.profile).map(addressAndLabel).join(', ');
    if (!locked) return this.parts.warnings.clear('password-locked');
    const withoutKey = this.isRecalled
      ? 'Waiting for your home folder, which has its key'
      : 'Type it again with "culvert proxy edit PROXY --ask-password"';
    this.parts.warnings.raise('password-locked', locked, this.lock ? 'Waiting for "culvert unlock"' : withoutKey);
  }

  private warningsOfSwitch(isOn: boolean): Warning[] {
    if (!this.current) return isOn ? [warningOf('kill-switch-alone')] : [];
    return this.parts.platform.network.killSwitchWanted && !isOn ? [warningOf('kill-switch-missing')] : [];
  }

  private stop(keepKillSwitch: boolean): Promise<void> {
    return this.inTurn(async () => {
      const tunnel = this.current;
      this.current = null;
      this.sources.stop();
      await tunnel?.stop({ keepKillSwitch });
    });
  }

  private inTurn(change: () => Promise<void>): Promise<void> {
    const done = this.lastChange.then(change);
    this.lastChange = done.catch(() => {});
    return done;
  }
}
