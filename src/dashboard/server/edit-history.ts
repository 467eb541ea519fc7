// The files that the page's edits replaced. They may hold passwords, so they stay in this process's memory.
// Files are told apart by revision, never by content: whether two are equal would confirm a guessed password.

const MAX_STEPS = 50;
const MAX_BYTES = 32 * 1024 * 1024;

export interface Step {
  readonly path: string;
  readonly tab: string;
  /** Continues "Undo …". */
  readonly what: string;
  /** The file that was replaced. */
  readonly file: Buffer;
  readonly revisionBefore: string;
  revisionAfter: string;
}

export class EditHistory {
  /** Of all profiles, the oldest first. */
  private steps: Step[] = [];

  record(step: Step): void {
    this.steps.push(step);
    const size = (): number => this.steps.reduce((sum, { file }) => sum + file.length, 0);
    while (this.steps.length > MAX_STEPS || size() > MAX_BYTES) this.steps.shift();
  }

  /** The profile's last step, if that tab made it and nobody has changed the file since. */
  undoable(path: string, tab: string | undefined, revision: string): Step | null {
    const step = this.lastOf(path);
    return step?.revisionAfter === revision && step.tab === tab ? step : null;
  }

  /** `revision` is the restored file's. */
  noteUndone(step: Step, revision: string): void {
    this.steps = this.steps.filter((other) => other !== step);
    const previous = this.lastOf(step.path);
    if (previous?.revisionAfter === step.revisionBefore) previous.revisionAfter = revision;
  }

  forget(path: string): void {
    this.steps = this.steps.filter((step) => step.path !== path);
  }

  private lastOf(path: string): Step | undefined {
    return this.steps.findLast((step) => step.path === path);
  }
}
