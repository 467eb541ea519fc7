import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { ProfilesReply } from '../../server/wire.ts';
import { post } from '../api.ts';
import { Button } from '../components/index.ts';
import { OpenButton } from '../components/open-button.tsx';
import { ExportDialog } from './export-dialog.tsx';
import { Problem, TextField } from './fields.tsx';
import { FormDialog } from './form-dialog.tsx';
import { type EditorProps, type ListProps, useDialog } from './frame.tsx';
import { ImportButton } from './import-button.tsx';
import { choiceOf, refresh, showProfile } from './profile-state.ts';
import { useTask } from './use-task.ts';

interface NameProps {
  readonly title: string;
  readonly verb: string;
  readonly initial?: string;
  save(name: string): Promise<unknown>;
}

function NameDialog({ initial = '', save, ...dialog }: NameProps & { onClose(): void }): JSX.Element {
  const [text, setText] = useState(initial);
  const name = text.trim();
  return (
    <FormDialog {...dialog} onSubmit={() => save(name).then(() => showProfile({ name }))}>
      <TextField label="Name" required autofocus value={text} onChange={setText} />
    </FormDialog>
  );
}

/** `profile` is the one in the editors, unless it cannot be read. */
export function ProfilesEditor({ list, profile }: ListProps & Partial<EditorProps>): JSX.Element {
  const [dialog, openDialog] = useDialog();
  const task = useTask();
  const askName = (props: NameProps): void => openDialog((close) => <NameDialog {...props} onClose={close} />);

  function row({ name, path, builtin, active }: ProfilesReply['profiles'][number]): JSX.Element {
    const use = (): void => task.run(() => post('/api/profiles/use', { name }).then(() => showProfile({ name })));
    const rename = (): void =>
      askName({
        title: `Rename “${name}”`,
        verb: 'Rename',
        initial: name,
        save: (newName) => post('/api/profiles/rename', { name, newName }),
      });
    const remove = (): void =>
      openDialog((close) => (
        <FormDialog
          title="Remove profile"
          verb="Remove"
          danger
          onSubmit={() => post('/api/profiles/remove', { name }).then(refresh)}
          onClose={close}
        >
          <p>Remove “{name}” with its proxies and rules? This cannot be undone.</p>
        </FormDialog>
      ));
    return (
      <tr key={name} aria-selected={path === profile?.path}>
        <td>
          <a class="ed-name" href="#/rules" onClick={() => void showProfile({ name })}>
            {name}
          </a>{' '}
          {active && <span class="badge ed-ok">Active</span>}{' '}
          {list.running?.path === path && <span class="badge">Running</span>}
        </td>
        <td class="muted ed-minor">{builtin ? 'Built in, until its first edit' : path}</td>
        <td class="ed-row-buttons">
          {!active && (
            <Button title={`Make ${name} the active profile`} onClick={use}>
              Use
            </Button>
          )}
          <Button kind="quiet" icon="edit" title={`Rename ${name}`} onClick={rename} />
          <Button
            kind="quiet"
            icon="export"
            title={`Export ${name}`}
            onClick={() => openDialog((close) => <ExportDialog name={name} onClose={close} />)}
          />
          <Button kind="quiet" icon="trash" title={`Remove ${name}`} disabled={active || builtin} onClick={remove} />
        </td>
      </tr>
    );
  }

  return (
    <>
      <div class="toolbar ed-toolbar">
        <Button
          kind="primary"
          icon="plus"
          onClick={() =>
            askName({ title: 'New profile', verb: 'Create', save: (name) => post('/api/profiles/new', { name }) })
          }
        >
          New profile
        </Button>
        {profile && (
          <Button
            icon="copy"
            onClick={() =>
              askName({
                title: `Save “${profile.name}” as`,
                verb: 'Save',
                initial: `${profile.name} copy`,
                save: (newName) => post('/api/profiles/copy', { ...choiceOf(profile), newName }),
              })
            }
          >
            Save as…
          </Button>
        )}
        <ImportButton list={list} label="Import…" />
        <OpenButton place="profiles">Open the folder</OpenButton>
      </div>
      <Problem text={task.failure} />
      <div class="ed-scroll">
        <table class="table ed-table">
          <thead>
            <tr>
              <th>Profile</th>
              <th class="ed-minor">File</th>
              <th>
                <span class="unseen">Commands</span>
              </th>
            </tr>
          </thead>
          <tbody>{list.profiles.map(row)}</tbody>
        </table>
        <p class="ed-hint">Proxifier's .ppx files import as they are.</p>
      </div>
      {dialog}
    </>
  );
}
