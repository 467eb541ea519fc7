import { mkdirSync, mkdtempSync, renameSync, rmSync, writeFileSync } from 'node:fs';
import { tmpdir } from 'node:os';
import { join } from 'node:path';
import { openFolderWatcher } from '../../src/os/entry-watcher.ts';
import { FileWatch } from '../../src/owner/file-watch.ts';
import { waitFor } from '../lab/wait.ts';

describe("a file watched with Node's own watcher, as on macOS", () => {
  it('is followed into a new folder, through a rename and an edit, to its removal', async () => {
    const folder = mkdtempSync(join(tmpdir(), 'culvert-watch-'));
    const path = join(folder, 'profiles/Default.ppx');
    let changes = 0;
    const watch = new FileWatch(
      () => [path],
      (onEvent) => openFolderWatcher(folder, onEvent),
      () => changes++,
    );
    const steps = [
      () => (mkdirSync(join(folder, 'profiles')), writeFileSync(path, 'first')),
      () => (writeFileSync(`${path}.draft`, 'the second'), renameSync(`${path}.draft`, path)),
      () => writeFileSync(path, 'and the third one'),
      () => rmSync(path),
    ];
    try {
      watch.look();
      for (const step of steps) {
        const before = changes;
        step();
        await waitFor(() => changes > before, { what: `word of ${step}` });
      }
    } finally {
      watch.close();
      rmSync(folder, { recursive: true });
    }
  });
});
