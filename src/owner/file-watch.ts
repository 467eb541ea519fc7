import { lstatSync, readlinkSync, statSync } from 'node:fs';
import { isAbsolute, join } from 'node:path';
import { codeOf } from '../errors.ts';
import type { EntryWatcher } from '../os/entry-watcher.ts';

/** One save is several events. */
const SETTLE_MS = 40;
const SLOW_POLL_MS = 2000;
const MAX_LINKS = 40;

function stampOfFile(path: string): string {
  try {
    const { dev, ino, size, mtimeNs, ctimeNs } = statSync(path, { bigint: true });
    return `${dev} ${ino} ${size} ${mtimeNs} ${ctimeNs}`;
  } catch (error) {
    return codeOf(error) ?? '';
  }
}

/** Differs once any of the files has changed. Take it before reading them, so that no change slips between. */
export function stampOf(paths: readonly string[]): string {
  return paths.map((path) => `${path} ${stampOfFile(path)}`).join('\n');
}

/** Watches each entry that the kernel passes on its way to the file. False if a change might go unannounced. */
function watchWayTo(path: string, watcher: EntryWatcher): boolean {
  const ahead = path.split('/');
  let folder = '/';
  let isAnnounced = true;
  for (let links = 0; ahead.length > 0 && links <= MAX_LINKS;) {
    const entry = join(folder, ahead.shift()!);
    const stats = lstatSync(entry, { throwIfNoEntry: false });
    // If it has come meanwhile, its coming was not heard.
    if (!stats) return watcher.add(entry, 'awaited') && isAnnounced && !lstatSync(entry, { throwIfNoEntry: false });
    const role = stats.isSymbolicLink() ? 'link' : ahead.length > 0 ? 'passed' : 'file';
    isAnnounced = watcher.add(entry, role) && isAnnounced;
    if (role === 'link') {
      const target = readlinkSync(entry);
      ahead.unshift(...target.split('/'));
      if (isAbsolute(target)) folder = '/';
      links++;
    } else folder = entry;
  }
  return isAnnounced;
}

/** Tells when some files change, through links, renames and missing folders. It polls only where it must. */
export class FileWatch {
  private readonly paths: () => string[];
  private readonly onChange: () => void;
  private readonly watcher: EntryWatcher | null;
  private stamp = '';
  private settling: NodeJS.Timeout | undefined;
  private polling: NodeJS.Timeout | undefined;

  /** `paths` gives absolute paths, and may depend on what one of those files holds. */
  constructor(paths: () => string[], openWatcher: (onEvent: () => void) => EntryWatcher, onChange: () => void) {
    this.paths = paths;
    this.onChange = onChange;
    try {
      this.watcher = openWatcher(() => void (this.settling ??= setTimeout(() => this.check(), SETTLE_MS)));
    } catch {
      this.watcher = null;
    }
  }

  /** Gives the files' stamp, and watches for a change from it. */
  look(): string {
    this.stopTimers();
    const paths = this.paths();
    const isAnnounced = this.watchAnew(paths);
    this.stamp = stampOf(paths);
    if (String(this.paths()) !== String(paths)) return this.look();
    if (!isAnnounced) this.polling = setTimeout(() => this.check(), SLOW_POLL_MS);
    return this.stamp;
  }

  close(): void {
    this.stopTimers();
    this.watcher?.close();
  }

  private check(): void {
    if (this.stamp !== this.look()) this.onChange();
  }

  private watchAnew(paths: readonly string[]): boolean {
    const { watcher } = this;
    watcher?.clear();
    try {
      return watcher !== null && paths.map((path) => watchWayTo(path, watcher)).every(Boolean);
    } catch {
      // Nothing announces that a folder on the way can be searched again.
      return false;
    }
  }

  private stopTimers(): void {
    clearTimeout(this.settling);
    clearTimeout(this.polling);
    this.settling = undefined;
  }
}
