import type { JSX } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { ListState } from '../../server/wire.ts';
import { get, post } from '../api.ts';
import { Button, EmptyState } from '../components/index.ts';
import { Problem } from './fields.tsx';
import { type EditorProps, useDialog } from './frame.tsx';
import { ListDialog, ListRemovalDialog, PassedOverDialog } from './list-dialogs.tsx';
import { choiceOf } from './profile-state.ts';
import { useTask } from './use-task.ts';
import { counted } from './words.ts';

export function ListsEditor({ profile }: EditorProps): JSX.Element {
  const [dialog, openDialog] = useDialog();
  const [lists, setLists] = useState<readonly ListState[]>([]);
  const task = useTask();

  useEffect(() => {
    let isCurrent = true;
    task.run(async () => {
      const found = await get<ListState[]>(`/api/profile/lists?${new URLSearchParams({ ...choiceOf(profile) })}`);
      if (isCurrent) setLists(found);
    });
    return () => void (isCurrent = false);
  }, [profile.revision]);

  const edit = (old?: ListState): void =>
    openDialog((close) => <ListDialog profile={profile} old={old} onClose={close} />);

  async function update({ name }: ListState): Promise<void> {
    const fresh = await post<ListState>('/api/profile/lists/update', { ...choiceOf(profile), list: name });
    setLists((all) => all.map((list) => (list.name === name ? fresh : list)));
  }

  function row(list: ListState): JSX.Element {
    const { name, source, format, taken = 0, passedOver = 0, updatedAt, usedBy, problem } = list;
    const showPassedOver = (): void => openDialog((close) => <PassedOverDialog list={list} onClose={close} />);
    const remove = (): void =>
      openDialog((close) => <ListRemovalDialog profile={profile} list={list} onClose={close} />);
    return (
      <tr key={name} onDblClick={() => edit(list)}>
        <td class="ed-name">{name}</td>
        <td class="ed-minor" title={source}>
          {source}
        </td>
        <td>
          {format && `${format}, ${counted(taken, 'line')}${passedOver > 0 ? ', ' : ''}`}
          {passedOver > 0 && (
            <button type="button" class="ed-link" onClick={showPassedOver}>
              {passedOver.toLocaleString()} passed over
            </button>
          )}
          {problem && <div class="ed-problem">{problem}</div>}
        </td>
        <td class="ed-minor">{updatedAt ? new Date(updatedAt).toLocaleString() : 'Missing'}</td>
        <td class="ed-minor">{usedBy || <span class="muted">Not used</span>}</td>
        <td class="ed-row-buttons">
          <Button kind="quiet" icon="reset" title={`Update ${name}`} onClick={() => task.run(() => update(list))} />
          <Button kind="quiet" icon="edit" title={`Edit ${name}`} onClick={() => edit(list)} />
          <Button kind="quiet" icon="trash" title={`Remove ${name}`} onClick={remove} />
        </td>
      </tr>
    );
  }

  return (
    <>
      <div class="toolbar ed-toolbar">
        <Button kind="primary" icon="plus" onClick={() => edit()}>
          Add list
        </Button>
        <span class="muted" role="status">
          {task.busy && profile.lists.length > 0 && 'Reading…'}
        </span>
      </div>
      <Problem text={task.failure} />
      {profile.lists.length === 0 ? (
        <EmptyState icon="lists" title="No lists yet">
          Subscribe to a block list, or to a list of hosts for a proxy, and add it to a rule’s hosts. Hosts files,
          Adblock, AutoProxy, Clash and dnsmasq lists are read.
        </EmptyState>
      ) : (
        <div class="ed-scroll">
          <table class="table ed-table">
            <thead>
              <tr>
                <th>List</th>
                <th class="ed-minor">Source</th>
                <th>Contents</th>
                <th class="ed-minor">Updated</th>
                <th class="ed-minor">Used by</th>
                <th>
                  <span class="unseen">Commands</span>
                </th>
              </tr>
            </thead>
            <tbody>{lists.map(row)}</tbody>
          </table>
        </div>
      )}
      {dialog}
    </>
  );
}
