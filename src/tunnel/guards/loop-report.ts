export interface Loop {
  /** Null when the program could not be identified. */
  readonly app: string | null;
  readonly pid: number | null;
  /** As `host:port`. */
  readonly target: string;
  /** Until when new connections wait for an answer, in milliseconds since the epoch. Null once it has been cut. */
  readonly heldUntil: number | null;
}

export const LOOP_CHOICES =
  '"culvert loop apply" sends it direct, "culvert loop ignore" changes nothing, "culvert loop disable" turns detection off.';

export function describeLoop({ app, pid, target }: Loop): string {
  const who = app === null ? 'an unidentified program' : `${app} (pid ${pid})`;
  return `Connection loop: what ${who} sends to ${target} comes back to it through the proxy.`;
}
