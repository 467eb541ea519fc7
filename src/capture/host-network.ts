import type { Endpoint } from '../address.ts';
import type { SystemResolver } from '../system-resolver.ts';
import type { Warnings } from '../warnings.ts';
import type { Ends, Gate, Judge, Reach } from './gate.ts';

export const INHERITED_SWITCH =
  'The kill switch of an earlier tunnel is still on. It stays on until this tunnel is stopped.';

/** `connections` shows Culvert each flow's first packet. `routes` sends it every packet. */
export type CaptureMode = 'connections' | 'routes';

export interface DeviceRouting {
  readonly device: string;
  readonly mtu: number;
  /** The placeholder ranges, as CIDR. */
  readonly placeholderRanges: readonly string[];
}

export interface CaptureOptions extends DeviceRouting {
  /** Blocks whatever would leave outside the tunnel, and outlives the process. Without it, a leftover switch stays. */
  readonly killSwitch?: boolean;
  /** Without it, capture is by routes. */
  readonly byConnection?: {
    /** If not, capture falls back to routes where it must. */
    readonly isRequired: boolean;
    readonly reach: Reach;
    readonly judge: Judge;
  };
  /** Told of what has passed, such as a repair to the host's settings. */
  readonly warn?: (text: string) => void;
  /** Told of changes to links and addresses, on a system that announces them. */
  readonly onHostChange?: () => void;
  /** For what lasts. */
  readonly warnings?: Warnings;
}

/** What a tunnel, running or killed, has put on the host. */
export interface Leftovers {
  readonly routes: boolean;
  readonly killSwitch: boolean;
  /** Whether a process holds the device. */
  readonly deviceInUse: boolean;
}

/** Reads the lines of `route-setup.sh status`. */
export function leftoversIn(report: readonly string[]): Leftovers {
  return {
    routes: report.includes('routes'),
    killSwitch: report.includes('kill switch'),
    deviceInUse: report.includes('device in use'),
  };
}

/** The host's routes and resolver. */
export interface HostNetwork {
  /** Whether the last `capture` set a kill switch, or took one over. */
  readonly killSwitchWanted?: boolean;
  /** Whether a kill switch refuses traffic just now. */
  isKillSwitchOn?(): boolean;
  /** Whether NAT has given the flow its source address, as it does a container's. */
  isMasqueraded?(ends: Ends): boolean;
  /** Differs after a move to another network. Only on a system that does not announce those. Never throws. */
  readonly stamp?: () => string;
  /** There while traffic is captured by connection. */
  readonly gate?: Gate;
  /** Sends the host's traffic into the device. On failure, nothing stays changed. */
  capture(options: CaptureOptions): Promise<void>;
  /** Has an effect while there is a gate. */
  setReach?(reach: Reach): Promise<void>;
  /** Turns the kill switch on beside another process's tunnel, ahead of taking its place. */
  raiseKillSwitch?(): Promise<void>;
  /** Undoes `capture`, and removes whatever a killed tunnel left. */
  release(options?: { keepKillSwitch?: boolean }): Promise<void>;
  /** Changes nothing, and needs no rights. */
  leftovers(): Promise<Leftovers>;
  /** The DNS servers that Culvert's own lookups should ask now: never a stub that would ask the tunnel in turn. */
  resolvers(): Endpoint[];
  /** The server with its interface, if the system has assigned the name's domain to it. Otherwise null. */
  readonly assignedServer?: (name: string, server: Endpoint) => Endpoint | null;
  readonly systemResolver?: SystemResolver;
}
