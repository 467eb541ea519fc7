// The files that the page's edits replaced. They may hold passwords, so they stay in this process's memory.

import { createHash } from 'node:crypto';
import type { Save } from '../../profile/store.ts';

const MAX_STEPS = 50;
const MAX_BYTES = 32 * 1024 * 1024;

export interface Step {
  readonly path: string;
  readonly tab: string;
  /** Continues "Undo …". */
  readonly what: string;
  readonly before: Buffer;
  /** The digest of the file that the step left. */
  after: string;
}

function digestOf(bytes: Uint8Array): string {
  return createHash('sha256').update(bytes).digest('base64');
}

export class EditHistory {
  /** Of all profiles, the oldest first. */
  private steps: Step[] = [];

  record(path: string, tab: string, what: string, { before, after }: Save): void {
    if (before.equals(after)) return;
    this.steps.push({ path, tab, what, before, after: digestOf(after) });
    const size = (): number => this.steps.reduce((sum, step) => sum + step.before.length, 0);
    while (this.steps.length > MAX_STEPS || size() > MAX_BYTES) this.steps.shift();
  }

  /** The profile's last step, if that tab made it and nobody has changed the file since. */
  undoable(path: string, tab: string | undefined, readFile: () => Buffer | null): Step | null {
    const step = this.lastOf(path);
    const file = step && step.tab === tab ? readFile() : null;
    return file && digestOf(file) === step!.after ? step! : null;
  }

  /** `restored` may differ from the step's `before`, by a password that has been sealed. */
  noteUndone(step: Step, restored: Buffer): void {
    this.steps = this.steps.filter((other) => other !== step);
    const previous = this.lastOf(step.path);
    if (previous?.after === digestOf(step.before)) previous.after = digestOf(restored);
  }

  forget(path: string): void {
    this.steps = this.steps.filter((step) => step.path !== path);
  }

  private lastOf(path: string): Step | undefined {
    return this.steps.findLast((step) => step.path === path);
  }
}
