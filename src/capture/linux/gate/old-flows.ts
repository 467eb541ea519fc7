import { DNS_PORT } from '../../../address.ts';
import type { Kernel } from '../../../os/kernel.ts';
import type { SockDiag } from '../../../programs/linux/sock-diag.ts';
import type { Ends } from '../../gate.ts';
import { Tracker } from './tracker.ts';
import { reversed } from './translations.ts';

/** For a new tunnel: nobody has watched these ports since their flows were judged. */
export function takeOldVerdictsBack(tracker: Tracker): void {
  for (const ends of tracker.labelled('settled')) tracker.setLabel(ends, 'settled', false);
}

function failSocket(diag: SockDiag, { transport, source, destination }: Ends): void {
  const socket = destination.port === DNS_PORT ? null : diag.find(transport, source, destination);
  if (socket && (transport === 'tcp' || socket.isConnected)) diag.destroy(transport, source, destination);
}

/**
 * Fails the connected sockets that a stack has served. They have real addresses, so without the guard their next bytes
 * would go straight to the target.
 */
export function endCapturedFlows(kernel: Kernel, diag: SockDiag): void {
  let tracker: Tracker;
  try {
    tracker = new Tracker(kernel);
  } catch {
    return; // A kernel without netfilter has captured nothing by connection.
  }
  for (const ends of tracker.labelled('captured')) {
    failSocket(diag, ends);
    // If the tracker forgot the flow and the stack spoke next, the program is at the entry's other end.
    failSocket(diag, reversed(ends));
    if (ends.transport === 'udp') tracker.remove(ends);
  }
  tracker.close();
}
