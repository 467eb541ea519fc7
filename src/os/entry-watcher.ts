import { statSync, watch, type FSWatcher } from 'node:fs';
import { basename, dirname } from 'node:path';

/**
 * What an entry on the way to a file is watched for. `passed`: a folder, for its own removal. `awaited`: an entry that
 * is not there, for its coming. `link` and `file`: for any change.
 */
export type Role = 'passed' | 'awaited' | 'link' | 'file';

export interface EntryWatcher {
  /** False if a change to this entry might not be announced. */
  add(path: string, role: Role): boolean;
  /** Forgets every entry. */
  clear(): void;
  close(): void;
}

/**
 * With Node's own watcher, for systems without inotify. It leaves out the folders above, where it would hear of
 * everything that happens below them. Only the file system of `localFolder` is taken to announce its changes.
 */
export function openFolderWatcher(localFolder: string, onEvent: () => void): EntryWatcher {
  const watchers: FSWatcher[] = [];
  const clear = (): void => watchers.splice(0).forEach((watcher) => watcher.close());
  return {
    add(path, role) {
      if (role === 'passed') return true;
      try {
        const folder = dirname(path);
        const watcher = watch(folder, (_event, name) => {
          if (name === null || name === basename(path) || name === basename(folder)) onEvent();
        });
        watchers.push(watcher.on('error', onEvent));
        return statSync(folder).dev === statSync(localFolder).dev;
      } catch {
        return false;
      }
    },
    clear,
    close: clear,
  };
}
