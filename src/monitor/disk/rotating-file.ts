import * as fs from 'node:fs';
import { join } from 'node:path';
import { codeOf } from '../../errors.ts';

export interface Rotation {
  readonly maxBytes: number;
  /** With the current one. */
  readonly files: number;
}

const ROTATION: Rotation = { maxBytes: 10 * 1024 * 1024, files: 5 };
const STALE_LOCK_MS = 10_000;
const NEWLINE = 0x0a;
const { O_APPEND, O_CREAT, O_NOFOLLOW, O_NONBLOCK, O_RDWR } = fs.constants;

/** A full disk can cut a line short. */
function endsInsideLine(descriptor: number, size: number): boolean {
  const last = Buffer.alloc(1);
  return size > 0 && fs.readSync(descriptor, last, 0, 1, size - 1) === 1 && last[0] !== NEWLINE;
}

/** `culvert.log`, and `culvert.1.log` and so on for older lines. Several processes may write to it at once. */
export class RotatingFile {
  private readonly folder: string;
  private readonly rotation: Rotation;
  private mayBeCut = true;

  constructor(folder: string, rotation = ROTATION) {
    this.folder = folder;
    this.rotation = rotation;
  }

  /** Opens the file anew each time, as another writer may have rotated it, or its owner removed it. */
  append(lines: Uint8Array): void {
    fs.mkdirSync(this.folder, { recursive: true, mode: 0o700 });
    if (this.lacksRoomFor(lines)) this.withLock(() => this.lacksRoomFor(lines) && this.rotate());
    const descriptor = fs.openSync(this.path(0), O_RDWR | O_APPEND | O_CREAT | O_NOFOLLOW | O_NONBLOCK, 0o600);
    try {
      const stats = fs.fstatSync(descriptor);
      if (!stats.isFile() || stats.nlink > 1) throw new Error('it is not a plain file; remove it');
      if ((stats.mode & 0o777) !== 0o600) fs.fchmodSync(descriptor, 0o600);
      const mend = this.mayBeCut && endsInsideLine(descriptor, stats.size);
      this.mayBeCut = true;
      fs.writeFileSync(descriptor, mend ? Buffer.concat([Buffer.of(NEWLINE), lines]) : lines);
      this.mayBeCut = false;
    } finally {
      fs.closeSync(descriptor);
    }
  }

  private path(age: number): string {
    return join(this.folder, age === 0 ? 'culvert.log' : `culvert.${age}.log`);
  }

  private lacksRoomFor(lines: Uint8Array): boolean {
    const size = fs.lstatSync(this.path(0), { throwIfNoEntry: false })?.size ?? 0;
    return size > 0 && size + lines.length > this.rotation.maxBytes;
  }

  private rotate(): void {
    for (let age = this.rotation.files - 1; age > 0; age--) {
      if (fs.existsSync(this.path(age - 1))) fs.renameSync(this.path(age - 1), this.path(age));
    }
  }

  /** Leaves the work undone if another writer is at it. */
  private withLock(work: () => void): void {
    const lock = join(this.folder, '.rotating');
    try {
      fs.closeSync(fs.openSync(lock, 'wx', 0o600));
    } catch (error) {
      if (codeOf(error) !== 'EEXIST') throw error;
      const lockedAt = fs.lstatSync(lock, { throwIfNoEntry: false })?.mtimeMs ?? Date.now();
      if (Math.abs(Date.now() - lockedAt) > STALE_LOCK_MS) fs.rmSync(lock, { force: true });
      return;
    }
    try {
      work();
    } finally {
      fs.rmSync(lock, { force: true });
    }
  }
}
