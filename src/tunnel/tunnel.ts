import type { Platform } from '../os/platform.ts';
import type { Profile } from '../profile/model.ts';
import type { TunnelObserver } from './events.ts';

export interface TunnelOptions {
  readonly platform: Platform;
  /** With the command line's overrides already applied. */
  readonly profile: Profile;
  readonly observer: TunnelObserver;
  readonly offload: boolean;
  /** IPv4, as CIDR. The platform's range if left out. */
  readonly placeholderRange?: string;
}

export interface Tunnel {
  /** Resets the open connections and restores the host's network. */
  stop(): Promise<void>;
}
