import type { CaptureMode } from '../capture/host-network.ts';
import type { Counters } from '../monitor/view.ts';
import type { DnsMode } from '../profile/model.ts';
import type { Warning } from '../warnings.ts';

export interface Status extends Counters {
  readonly running: boolean;
  /** `locked` runs, but lacks the master password. `paused` is a service whose tunnel is down. */
  readonly state: 'running' | 'locked' | 'paused' | 'stopped';
  readonly service: boolean;
  readonly pid: number | null;
  readonly profile: string | null;
  readonly profilePath: string | null;
  readonly dnsMode: DnsMode | null;
  /** The profile's options that flags have overridden. Absent if there are none. */
  readonly overridden?: readonly string[];
  /** Whether it refuses traffic just now, with a tunnel or without. */
  readonly killSwitch: boolean;
  /** Null while no tunnel runs. */
  readonly capture: CaptureMode | null;
  readonly uptimeSeconds: number;
  readonly warnings: readonly Warning[];
}
