import { nameOf, type Ends } from '../../gate.ts';
import type { Tracker } from './tracker.ts';

/** As many as can wait in the queue. */
const MAX_NOTED = 16_384;

export const reversed = ({ transport, source, destination }: Ends): Ends => ({
  transport,
  source: destination,
  destination: source,
});

/** What NAT has made of flows on their way to the device. */
export class Translations {
  private readonly tracker: Tracker;
  /** By the name under which each arrives. The oldest come first. */
  private readonly noted = new Map<string, Ends>();

  constructor(tracker: Tracker) {
    this.tracker = tracker;
  }

  /** For a flow whose entry may be removed before the stack has read its datagram. */
  note(ends: Ends): void {
    const reply = this.tracker.find(ends)?.replyEnds;
    if (!reply) return;
    const name = nameOf(reversed(reply));
    this.noted.delete(name);
    if (this.noted.size >= MAX_NOTED) this.noted.delete(this.noted.keys().next().value!);
    this.noted.set(name, ends);
  }

  originalOf(arrived: Ends): Ends | null {
    const [name, reply] = [nameOf(arrived), reversed(arrived)];
    const original = this.tracker.find(reply)?.ends;
    // Where the stack spoke first, the entry's own direction is the reply's.
    if (original && ![name, nameOf(reply)].includes(nameOf(original))) return original;
    return this.noted.get(name) ?? null;
  }
}
