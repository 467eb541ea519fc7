import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { ListEdit, ListState, ProfileReply } from '../../server/wire.ts';
import { post } from '../api.ts';
import { Dialog } from '../components/index.ts';
import { numberProblem, TextField } from './fields.tsx';
import { FormDialog } from './form-dialog.tsx';
import type { DialogProps } from './frame.tsx';
import { choiceOf, refresh, unlocking } from './profile-state.ts';

const MAX_HOURS = 24 * 366;

/** It takes no turn among the other requests, since a fetch can last minutes. */
async function editLists(profile: ProfileReply, edit: ListEdit): Promise<void> {
  await unlocking(profile, () => post('/api/profile/lists/edit', { ...choiceOf(profile), edit }));
  await refresh();
}

export function ListDialog({ profile, old, onClose }: DialogProps & { readonly old?: ListState }): JSX.Element {
  const [name, setName] = useState(old?.name ?? '');
  const [source, setSource] = useState(old?.source ?? '');
  const [hours, setHours] = useState(String(old?.refreshHours ?? 24));
  const [isReading, setReading] = useState(false);
  const problem = numberProblem(hours, MAX_HOURS);
  function save(): Promise<void> {
    const refreshHours = Number(hours);
    // The source is shown without its query, which an untouched one keeps.
    const change = { source: source === old?.source ? undefined : source, refreshHours };
    const edit: ListEdit = old
      ? { op: 'editList', name, change }
      : { op: 'addList', list: { name: name.trim(), source, refreshHours } };
    setReading(true);
    return editLists(profile, edit).finally(() => setReading(false));
  }
  return (
    <FormDialog
      title={old ? `Edit ${old.name}` : 'New list'}
      verb={isReading ? 'Reading…' : 'Save'}
      invalid={problem !== null}
      onSubmit={save}
      onClose={onClose}
    >
      {!old && <TextField label="Name" autofocus required placeholder="ads" value={name} onChange={setName} />}
      <TextField
        label="Source"
        required
        placeholder="https://lists.example/hosts"
        hint="A web address, or a file’s full path. The format is recognised by itself."
        value={source}
        onChange={setSource}
      />
      {!/^\s*(\/|file:)/i.test(source) && (
        <TextField label="Hours between updates" problem={problem} value={hours} onChange={setHours} />
      )}
    </FormDialog>
  );
}

export function ListRemovalDialog({ profile, list, onClose }: DialogProps & { readonly list: ListState }): JSX.Element {
  const remove = (): Promise<void> => editLists(profile, { op: 'removeList', name: list.name });
  return (
    <FormDialog
      title="Remove list"
      verb="Remove"
      danger
      invalid={list.usedBy !== ''}
      onSubmit={remove}
      onClose={onClose}
    >
      <p>
        {list.usedBy
          ? `“${list.name}” is used by ${list.usedBy}. Take it out there first.`
          : `Remove “${list.name}”? Nothing uses it.`}
      </p>
    </FormDialog>
  );
}

export function PassedOverDialog({ list, onClose }: { readonly list: ListState; onClose(): void }): JSX.Element {
  const { name, examples = [], passedOver = 0 } = list;
  return (
    <Dialog title={`Passed over in ${name}`} onClose={onClose}>
      <ul class="ed-misses" tabIndex={0}>
        {examples.map(({ line, reason }) => (
          <li>
            Line {line} {reason}.
          </li>
        ))}
        {passedOver > examples.length && <li>…and {(passedOver - examples.length).toLocaleString()} more</li>}
      </ul>
    </Dialog>
  );
}
