// Profiles from files.

import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { ImportRequest } from '../../server/wire.ts';
import { post } from '../api.ts';
import { toast } from '../components/index.ts';
import { CheckField, TextField } from './fields.tsx';
import { FormDialog } from './form-dialog.tsx';
import type { ListProps } from './frame.tsx';
import { showProfile } from './profile-state.ts';

export function base64Of(file: Blob): Promise<string> {
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve(String(reader.result).split(',')[1] ?? '');
    reader.onerror = () => reject(reader.error);
    reader.readAsDataURL(file);
  });
}

export function ImportDialog({
  file,
  list,
  activates = false,
  onClose,
}: ListProps & { readonly file: File; readonly activates?: boolean; onClose(): void }): JSX.Element {
  const [name, setName] = useState(file.name.replace(/\.(p[pr]x|xml)$/i, ''));
  const [activate, setActivate] = useState(activates);
  const replace = list.profiles.some((each) => each.name === name && !each.builtin);
  async function store(): Promise<void> {
    await post('/api/profiles/import', { name, replace, base64: await base64Of(file) } satisfies ImportRequest);
    if (activate) await post('/api/profiles/use', { name });
    await showProfile({ name });
    toast(`Imported “${name}”.`);
    location.hash = '#/rules';
  }
  return (
    <FormDialog title={`Import ${file.name}`} verb={replace ? 'Replace' : 'Import'} onSubmit={store} onClose={onClose}>
      <TextField
        label="Name"
        required
        autofocus
        problem={replace ? 'A profile has this name, and would be replaced.' : null}
        value={name}
        onChange={setName}
      />
      <CheckField label="Make it the active profile" value={activate} onChange={setActivate} />
    </FormDialog>
  );
}
