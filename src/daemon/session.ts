import { CulvertError } from '../errors.ts';
import type { Monitor } from '../monitor/monitor.ts';
import type { Counters } from '../monitor/view.ts';
import { proxyAddress } from '../profile/describe.ts';
import type { DnsMode, MasterEncryption, Profile } from '../profile/model.ts';
import type { Keyring, KeyringSnapshot } from '../profile/secrets/keyring.ts';
import { lockedProxies, unlockProfile } from '../profile/secrets/passwords.ts';
import type { ProfileLocation } from '../profile/store.ts';
import type { Loop } from '../tunnel/guards/loop-report.ts';
import { startTunnel, type Tunnel, type TunnelOptions } from '../tunnel/tunnel.ts';
import type { ProfileFollower } from './profile-follower.ts';

export interface SessionOptions {
  readonly tunnel: Omit<TunnelOptions, 'profile'>;
  readonly profile: Profile;
  /** Null under `--proxy`, like the follower. */
  readonly location: ProfileLocation | null;
  readonly follower: ProfileFollower | null;
  readonly keys: Keyring;
  /** Already fed by the tunnel's observer. */
  readonly monitor: Monitor;
  /** Applies the command line's options to a profile. */
  readonly override: (profile: Profile) => Profile;
  /** A service outlives its tunnel, so that its owner can start it again without root. */
  readonly isService: boolean;
  /** Asks for the process to end. */
  readonly onDown: () => void;
}

export interface Status extends Counters {
  readonly running: boolean;
  /** `locked` runs, but lacks the master password. `paused` is a service whose tunnel is down. */
  readonly state: 'running' | 'locked' | 'paused' | 'stopped';
  readonly service: boolean;
  readonly pid: number | null;
  readonly profile: string | null;
  readonly profilePath: string | null;
  readonly dnsMode: DnsMode | null;
  readonly killSwitch: boolean;
  readonly uptimeSeconds: number;
}

/** A process's tunnel and the profile that it follows: all that the control socket can see and steer. */
export class Session {
  readonly monitor: Monitor;
  private readonly options: SessionOptions;
  private profile: Profile;
  private location: ProfileLocation | null;
  private current: Tunnel | null = null;
  private startedAt = 0;
  /** Starts and stops take turns. */
  private lastChange: Promise<unknown> = Promise.resolve();
  private closed = false;

  constructor(options: SessionOptions) {
    this.options = options;
    this.profile = options.profile;
    this.monitor = options.monitor;
    this.location = options.location;
    options.follower?.follow(options.profile, {
      apply: ({ location, profile }) => {
        this.location = location;
        this.apply(profile);
      },
      notice: (level, text) => options.tunnel.observer.notice(level, text),
    });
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

  status(): Status {
    const running = this.current !== null;
    return {
      running,
      state: running ? (this.lock ? 'locked' : 'running') : 'paused',
      service: this.options.isService,
      pid: process.pid,
      profile: this.location?.name ?? null,
      profilePath: this.location?.path ?? null,
      dnsMode: this.options.override(this.profile).options.dnsMode,
      killSwitch: running && this.options.tunnel.platform.network.killSwitchOn === true,
      uptimeSeconds: running ? Math.floor((Date.now() - this.startedAt) / 1000) : 0,
      ...this.monitor.counters(),
    };
  }

  start(): Promise<void> {
    return this.inTurn(async () => {
      if (this.current || this.closed) return;
      const { profile, options } = this;
      // Somebody who watches can be asked about a loop.
      const hasAudience = (): boolean => this.monitor.watchers.size > 0 || options.tunnel.hasAudience?.() === true;
      this.current = await startTunnel({ ...options.tunnel, profile: options.override(profile), hasAudience });
      this.startedAt = Date.now();
      if (this.profile === profile) this.sayIfLocked();
      else this.apply(this.profile);
    });
  }

  /** Resolves once the network is as it was. */
  async down(): Promise<void> {
    await this.stop(false);
    if (!this.options.isService) return this.options.onDown();
    this.options.tunnel.observer.notice('normal', 'The tunnel is down. The service waits for "culvert up".');
  }

  /** A tunnel that has failed leaves the kill switch on. */
  close({ failed }: { failed: boolean }): Promise<void> {
    this.closed = true;
    this.options.follower?.close();
    for (const dismiss of this.monitor.watchers) dismiss();
    return this.stop(failed);
  }

  unlock(keys: KeyringSnapshot): void {
    if (!this.lock) return;
    this.options.keys.adopt(keys);
    this.apply(unlockProfile(this.profile, this.options.keys));
    if (this.lock) throw new CulvertError('PROFILE_LOCKED', 'That is not the master password of the profile in force.');
    this.options.tunnel.observer.notice('normal', 'The profile is unlocked.');
  }

  /** In force at once, and saved if the profile has a file. */
  async editProfile(edit: (profile: Profile) => Profile): Promise<void> {
    const edited = edit(this.profile);
    await this.options.follower?.save(edit);
    this.apply(edited);
  }

  private apply(profile: Profile): void {
    this.profile = profile;
    this.current?.setProfile(this.options.override(profile));
    this.sayIfLocked();
  }

  private sayIfLocked(): void {
    const locked = lockedProxies(this.profile).map(proxyAddress).join(', ');
    if (!locked) return;
    const remedy = this.lock ? 'Waiting for "culvert unlock"' : 'Type it again with "culvert proxy edit"';
    const text = `The password for ${locked} is locked, so connections through it fail. ${remedy}.`;
    this.options.tunnel.observer.notice('error', text);
  }

  private stop(keepKillSwitch: boolean): Promise<void> {
    return this.inTurn(async () => {
      const tunnel = this.current;
      this.current = null;
      await tunnel?.stop({ keepKillSwitch });
    });
  }

  private inTurn(change: () => Promise<void>): Promise<void> {
    const done = this.lastChange.then(change);
    this.lastChange = done.catch(() => {});
    return done;
  }
}
