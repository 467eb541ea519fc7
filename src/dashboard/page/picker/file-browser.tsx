import type { JSX } from 'preact';
import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import type { FolderListing } from '../../../daemon/program-list.ts';
import { printable } from '../../../monitor/text.ts';
import { get } from '../api.ts';
import { Button } from '../components/index.ts';
import { Problem } from '../editors/fields.tsx';
import { useTask } from '../editors/use-task.ts';
import { matches } from '../editors/words.ts';
import type { Choice } from './choices.ts';
import { asItem } from './items.ts';
import { RowList, type Row } from './row-list.tsx';

interface Props {
  onPick(choice: Choice): void;
  onLeave(): void;
}

/** The server lists the folders: a browser's own file dialog does not tell a page the path. */
export function FileBrowser({ onPick, onLeave }: Props): JSX.Element {
  const [folder, setFolder] = useState<FolderListing | null>(null);
  const [filter, setFilter] = useState('');
  const task = useTask();
  const wanted = useRef('');
  function open(path: string): void {
    wanted.current = path;
    task.run(async () => {
      const listing = await get<FolderListing>(`/api/programs/folder?${new URLSearchParams({ path })}`);
      if (wanted.current !== path) return;
      setFolder(listing);
      // What was typed meanwhile is meant for this folder.
      setFilter((typed) => (typed === filter ? '' : typed));
    });
  }
  useLayoutEffect(() => open('~'), []);

  const toFolder = (path: string, title: string): Row => ({
    key: path,
    title,
    icon: 'profiles',
    pick: () => open(path),
  });
  function rowOf({ name, path, kind }: FolderListing['entries'][number]): Row {
    const title = printable(name);
    if (kind === 'folder') return toFolder(path, title);
    return { key: path, title, icon: 'program', pick: () => onPick({ item: asItem(path), title, detail: path }) };
  }
  function rows(): Row[] {
    if (/^(~$|~?\/)/.test(filter)) return [toFolder(filter.trim(), `Open ${filter}`)];
    const found = folder?.entries.filter(({ name }) => matches(filter, name)).map(rowOf) ?? [];
    return folder?.parent && !filter ? [{ ...toFolder(folder.parent, 'Up one folder'), icon: 'up' }, ...found] : found;
  }

  return (
    <>
      <RowList
        key={folder?.path}
        label="Search this folder, or type a folder's path"
        autofocus
        filter={filter}
        rows={rows()}
        empty={task.busy ? 'Looking…' : 'No folder or program here matches.'}
        onFilter={(text) => (task.forgetFailure(), setFilter(text))}
      >
        <Button onClick={onLeave}>Back to the list</Button>
      </RowList>
      <small class="muted" role="status">
        {folder && `In ${printable(folder.path)}${folder.cut ? ', which is too big to be listed whole' : ''}`}
      </small>
      <Problem text={task.failure} />
    </>
  );
}
