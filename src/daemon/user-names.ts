import { setTimeout as sleep } from 'node:timers/promises';
import type { Door } from './door/door.ts';

/** Containers can bring any number of ids. Past this many, the rest stay numbers. */
const MAX_LOOKUPS = 256;
const PATIENCE_MS = 200;

/** The names of the users whose connections are shown. */
export class UserNames {
  private readonly door: Door;
  private readonly names = new Map<number, string>();
  private lastLookup: Promise<unknown> = Promise.resolve();

  constructor(door: Door) {
    this.door = door;
  }

  /** The account's name, or its number until that is known, or if it has none. */
  of(uid: number): string {
    if (!this.names.has(uid) && this.names.size < MAX_LOOKUPS) {
      this.names.set(uid, String(uid));
      this.lastLookup = this.door.ask('userName', uid).then(
        (name) => name && this.names.set(uid, name),
        () => {},
      );
    }
    return this.names.get(uid) ?? String(uid);
  }

  /** Gives the lookups under way a moment. */
  async settled(): Promise<void> {
    await Promise.race([this.lastLookup, sleep(PATIENCE_MS, null, { ref: false })]);
  }
}
