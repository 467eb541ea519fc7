import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { Encryption } from '../../../profile/model.ts';
import { Button, toast } from '../components/index.ts';
import { CheckField, Problem, RadioField, TextField } from './fields.tsx';
import { FormDialog } from './form-dialog.tsx';
import { type DialogProps, type EditorProps, useDialog } from './frame.tsx';
import { askMasterPassword, changeProfile, unlocking } from './profile-state.ts';
import { useTask } from './use-task.ts';

const MODES = [
  ['account', "With this account's key", 'Nothing to type. The passwords cannot be read on another computer.'],
  ['master', 'With a master password', 'The file can travel. Without the master password, its passwords are lost.'],
  ['none', 'Not encrypted', 'Anyone who can read the file can read the passwords.'],
] as const;

function EncryptionDialog({ profile, onClose }: DialogProps): JSX.Element {
  const [mode, setMode] = useState<Encryption['mode']>(
    profile.encryption === 'proxifier' ? 'account' : profile.encryption,
  );
  const [password, setPassword] = useState('');
  const [repeated, setRepeated] = useState('');
  const [remember, setRemember] = useState(false);
  const differs = mode === 'master' && repeated !== password;
  const request = { mode, ...(mode === 'master' && { password, remember }) };
  const save = (): Promise<unknown> => unlocking(profile, () => changeProfile(profile, 'encryption', () => request));
  return (
    <FormDialog title="Password encryption" verb="Save" invalid={differs} onSubmit={save} onClose={onClose}>
      <RadioField label="Store proxy passwords" choices={MODES} value={mode} onChange={setMode} />
      {mode === 'master' && (
        <>
          <div class="ed-columns">
            <TextField label="New master password" secret required value={password} onChange={setPassword} />
            <TextField
              label="Once more"
              secret
              required
              problem={password.startsWith(repeated) ? null : 'The two differ.'}
              value={repeated}
              onChange={setRepeated}
            />
          </div>
          <CheckField label="Remember on this computer" value={remember} onChange={setRemember} />
        </>
      )}
    </FormDialog>
  );
}

export function EncryptionSettings({ profile }: EditorProps): JSX.Element {
  const [dialog, openDialog] = useDialog();
  const task = useTask();
  const current =
    MODES.find(([mode]) => mode === profile.encryption)?.[1] ?? "With Proxifier's cipher, which Culvert cannot read";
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
