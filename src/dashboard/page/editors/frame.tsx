// What every editor has around it: the profile's name, its dialogs, and the prompt for the master password.

import type { ComponentType, JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { ProfileReply, ProfilesReply } from '../../server/wire.ts';
import { Page } from '../components/index.ts';
import { CheckField, Problem, TextField } from './fields.tsx';
import { FormDialog } from './form-dialog.tsx';
import { changeProfile, type PasswordRequest, showProfile, useProfileState } from './profile-state.ts';
import { UndoButton } from './undo-button.tsx';

export interface EditorProps {
  readonly profile: ProfileReply;
}

export interface ListProps {
  readonly list: ProfilesReply;
}

export interface DialogProps extends EditorProps {
  onClose(): void;
}

/** A dialog is made once, when it opens, so it keeps the profile as the user saw it then. */
export function useDialog(): [JSX.Element | null, (make: (close: () => void) => JSX.Element) => void] {
  const [dialog, setDialog] = useState<JSX.Element | null>(null);
  function open(make: (close: () => void) => JSX.Element): void {
    const made = make(() => setDialog((shown) => (shown === made ? null : shown)));
    setDialog(made);
  }
  return [dialog, open];
}

function MasterPasswordDialog({ profile, settle }: PasswordRequest): JSX.Element {
  const [password, setPassword] = useState('');
  const [remember, setRemember] = useState(false);
  const unlock = (): Promise<void> =>
    changeProfile(profile, 'unlock', () => ({ password, remember })).then(() => settle(true));
  return (
    <FormDialog title="Unlock the profile" verb="Unlock" onSubmit={unlock} onClose={() => settle(false)}>
      <p>The proxy passwords of “{profile.name}” are kept under a master password.</p>
      <TextField label="Master password" secret required autofocus value={password} onChange={setPassword} />
      <CheckField label="Remember on this computer" value={remember} onChange={setRemember} />
    </FormDialog>
  );
}

function standing(profile: ProfileReply, { running, profiles }: ProfilesReply): string {
  if (running?.path === profile.path) return 'Changes apply to new connections at once';
  if (running) return `The tunnel follows “${running.name}”`;
  const isActive = profiles.some(({ path, active }) => active && path === profile.path);
  return isActive ? 'Active profile · changes are saved at once' : 'Not the active profile';
}

function ProfilePicker({ list, shown }: ListProps & { readonly shown: string }): JSX.Element {
  return (
    <select
      aria-label="Profile to edit"
      value={shown}
      onChange={({ currentTarget: { value } }) => void showProfile(value ? { name: value } : {})}
    >
      {list.running?.stored === false && <option value="">{list.running.path}</option>}
      {list.profiles.map(({ name }) => (
        <option value={name}>{name}</option>
      ))}
    </select>
  );
}

/**
 * `Fallback` is shown while there is no profile that can be read. A page that has one is not about a single profile, so
 * it keeps its open dialog when another is shown; the others start afresh.
 */
export function editorPage(
  title: string,
  Editor: ComponentType<EditorProps & ListProps>,
  Fallback?: ComponentType<ListProps>,
): () => JSX.Element {
  return function EditorPage() {
    const { choice, profile, list, failure, passwordRequest } = useProfileState();
    return (
      <Page
        title={title}
        flush
        actions={
          list && (
            <>
              {profile && !failure && <span class="muted ed-standing">{standing(profile, list)}</span>}
              {profile && !failure && <UndoButton profile={profile} />}
              <ProfilePicker list={list} shown={choice.name ?? (profile?.stored ? profile.name : '')} />
            </>
          )
        }
      >
        <Problem text={failure} />
        {profile ? (
          <Editor key={Fallback ? '' : profile.path} profile={profile} list={list!} />
        ) : (
          failure && list && Fallback && <Fallback list={list} />
        )}
        {passwordRequest && <MasterPasswordDialog {...passwordRequest} />}
      </Page>
    );
  };
}
