import * as fs from 'node:fs';
import { join } from 'node:path';
import { codeOf } from '../../errors.ts';
import { dumpName, type DumpSubject } from './dump-names.ts';

/** Past this, the file that was opened first is closed until it is needed again. */
const MAX_OPEN_FILES = 64;
const { O_APPEND, O_NOFOLLOW, O_NONBLOCK, O_WRONLY } = fs.constants;

type Direction = 'TO' | 'FROM';

/** False if the name is taken. */
function create(path: string): boolean {
  try {
    fs.closeSync(fs.openSync(path, 'wx', 0o600));
    return true;
  } catch (error) {
    if (codeOf(error) === 'EEXIST') return false;
    throw error;
  }
}

/** The files of the dumps in progress. */
export class DumpFolder {
  private readonly folder: string;
  private readonly dumps = new Map<number, Record<Direction, string>>();
  private readonly descriptors = new Map<string, number>();

  constructor(folder: string) {
    this.folder = folder;
  }

  begin(dump: number, subject: DumpSubject): void {
    fs.mkdirSync(this.folder, { recursive: true, mode: 0o700 });
    for (let copy = 1; !this.dumps.has(dump); copy++) {
      const TO = join(this.folder, dumpName(subject, 'TO', copy));
      const FROM = join(this.folder, dumpName(subject, 'FROM', copy));
      if (!create(TO)) continue;
      if (create(FROM)) this.dumps.set(dump, { TO, FROM });
      else fs.rmSync(TO);
    }
  }

  /** Ignores a dump that has ended, so that one that failed never goes on after a gap. */
  append(dump: number, direction: Direction, bytes: Uint8Array): void {
    const path = this.dumps.get(dump)?.[direction];
    if (path) fs.writeFileSync(this.descriptors.get(path) ?? this.open(path), bytes);
  }

  end(dump: number): void {
    const paths = Object.values(this.dumps.get(dump) ?? {});
    this.dumps.delete(dump);
    for (const path of paths) this.close(path);
  }

  private open(path: string): number {
    if (this.descriptors.size >= MAX_OPEN_FILES) this.close(this.descriptors.keys().next().value!);
    const descriptor = fs.openSync(path, O_WRONLY | O_APPEND | O_NOFOLLOW | O_NONBLOCK);
    this.descriptors.set(path, descriptor);
    return descriptor;
  }

  private close(path: string): void {
    const descriptor = this.descriptors.get(path);
    this.descriptors.delete(path);
    if (descriptor !== undefined) fs.closeSync(descriptor);
  }
}
