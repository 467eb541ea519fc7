import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { Encryption } from '../../../profile/model.ts';
import { Button, toast } from '../components/index.ts';
import { CheckField, Problem, RadioField } from './fields.tsx';
import { FormDialog } from './form-dialog.tsx';
import { type DialogProps, type EditorProps, useDialog } from './frame.tsx';
import { askMasterPassword, changeProfile, unlocking } from './profile-state.ts';
import { useNewPassword } from './use-new-password.tsx';
import { useTask } from './use-task.ts';

export const ENCRYPTION_MODES = [
  ['account', "With this account's key", 'Nothing to type. The passwords cannot be read on another computer.'],
  ['master', 'With a master password', 'The file can travel. Without the master password, its passwords are lost.'],
  ['none', 'Not encrypted', 'Anyone who can read the file can read the passwords.'],
] as const;

function EncryptionDialog({ profile, onClose }: DialogProps): JSX.Element {
  const [mode, setMode] = useState<Encryption['mode']>(
    profile.encryption === 'proxifier' ? 'account' : profile.encryption,
  );
  const { password, isRepeated, fields } = useNewPassword();
  const [remember, setRemember] = useState(false);
  const differs = mode === 'master' && !isRepeated;
  const request = { mode, ...(mode === 'master' && { password, remember }) };
  const save = (): Promise<unknown> => unlocking(profile, () => changeProfile(profile, 'encryption', () => request));
  return (
    <FormDialog title="Password encryption" verb="Save" invalid={differs} onSubmit={save} onClose={onClose}>
      <RadioField label="Store proxy passwords" choices={ENCRYPTION_MODES} value={mode} onChange={setMode} />
      {mode === 'master' && (
        <>
          {fields}
          <CheckField label="Remember on this computer" value={remember} onChange={setRemember} />
        </>
      )}
      <p class="muted">After this, earlier edits can no longer be undone.</p>
    </FormDialog>
  );
}

export function EncryptionSettings({ profile }: EditorProps): JSX.Element {
  const [dialog, openDialog] = useDialog();
  const task = useTask();
  const current =
    ENCRYPTION_MODES.find(([mode]) => mode === profile.encryption)?.[1] ??
    "With Proxifier's cipher, which Culvert cannot read";
  const forget = (): Promise<void> =>
    changeProfile(profile, 'forget', () => ({})).then(() => toast('The master password is forgotten.'));
  return (
    <div class="card ed-options">
      <div class="ed-option">
        <div>
          Password encryption {profile.locked && <span class="badge">Locked</span>}
          <small>{current}</small>
        </div>
        {profile.locked && (
          <Button icon="lock" onClick={() => void askMasterPassword(profile)}>
            Unlock
          </Button>
        )}
        {profile.encryption === 'master' && !profile.locked && (
          <Button onClick={() => task.run(forget)}>Forget master password</Button>
        )}
        <Button onClick={() => openDialog((close) => <EncryptionDialog profile={profile} onClose={close} />)}>
          Change…
        </Button>
      </div>
      <Problem text={task.failure} />
      {dialog}
    </div>
  );
}
