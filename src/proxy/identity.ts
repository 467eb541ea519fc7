// What was found at a proxy's address, and the words for it.

import { PROTOCOL_NAMES } from '../profile/describe.ts';
import type { ProxyProtocol } from '../profile/model.ts';

export interface Identity {
  /**
   * `confirmed`: a proxy of the protocol that is set. `plausible`: it answers as some do. `doubtful`: it seems to be
   * none, but a working proxy could act so. `wrong`: it cannot work as it is set.
   */
  readonly verdict: 'confirmed' | 'plausible' | 'doubtful' | 'wrong';
  /** Continues a sentence that begins with the address. */
  readonly seen: string;
  /** Names no command or flag, since the dashboard shows it too. */
  readonly remedy: string;
  /** The protocol that it was heard to speak instead. */
  readonly speaks?: ProxyProtocol;
  readonly isWebServer?: boolean;
  /** It serves a request of the kind that is set even for a host that cannot exist, so a target proves nothing. */
  readonly grantsAnything?: boolean;
}

export const CHECK_PORT = "Check the proxy's address and port.";

export function settingFor(protocol: ProxyProtocol): string {
  return `its protocol to ${PROTOCOL_NAMES[protocol]} (${protocol}://)`;
}

/** What answered and what to try, in sentences about `subject`. */
export function describeIdentity(subject: string, { seen, remedy }: Identity): string {
  return `${subject} ${seen} ${remedy}`.trim();
}

export function confirmed(kind: string): Identity {
  return { verdict: 'confirmed', seen: `answers as ${kind} proxy.`, remedy: '' };
}
