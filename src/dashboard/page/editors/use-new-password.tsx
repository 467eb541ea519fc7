import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import { TextField } from './fields.tsx';

/** A master password that is typed twice. */
export function useNewPassword(): { password: string; isRepeated: boolean; fields: JSX.Element } {
  const [password, setPassword] = useState('');
  const [repeated, setRepeated] = useState('');
  const fields = (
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
  );
  return { password, isRepeated: repeated === password, fields };
}
