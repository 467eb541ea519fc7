// Profiles to and from files.

import type { JSX } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { ExportReply, ImportRequest } from '../../server/wire.ts';
import { post } from '../api.ts';
import { toast } from '../components/index.ts';
import { CheckField, Problem, RadioField, TextField } from './fields.tsx';
import { FormDialog } from './form-dialog.tsx';
import type { ListProps } from './frame.tsx';
import { showProfile } from './profile-state.ts';
import { useTask } from './use-task.ts';

const DOWNLOAD_GRACE_MS = 60_000;
const FORMATS = [
  ['culvert', 'For Culvert', 'With every setting.'],
  ['proxifier', 'For Proxifier', 'Without what Proxifier cannot read.'],
] as const;

export function base64Of(file: Blob): Promise<string> {
  return new Promise((resolve, reject) => {
    const reader = new FileReader();
    reader.onload = () => resolve(String(reader.result).split(',')[1] ?? '');
    reader.onerror = () => reject(reader.error);
    reader.readAsDataURL(file);
  });
}

function download({ fileName, base64 }: ExportReply): void {
  const href = URL.createObjectURL(new Blob([Uint8Array.from(atob(base64), (char) => char.charCodeAt(0))]));
  Object.assign(document.createElement('a'), { href, download: fileName }).click();
  setTimeout(() => URL.revokeObjectURL(href), DOWNLOAD_GRACE_MS);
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

export function ExportDialog({ name, onClose }: { readonly name: string; onClose(): void }): JSX.Element {
  const [format, setFormat] = useState<'culvert' | 'proxifier'>('culvert');
  const [files, setFiles] = useState<Partial<Record<typeof format, ExportReply>>>({});
  const task = useTask();
  useEffect(() => {
    task.run(async () => {
      const made = await post<ExportReply>('/api/profile/export', { name, forProxifier: format === 'proxifier' });
      setFiles((others) => ({ ...others, [format]: made }));
    });
  }, [format]);
  const file = files[format];
  return (
    <FormDialog
      title={`Export “${name}”`}
      verb="Download"
      invalid={!file}
      onSubmit={async () => download(file!)}
      onClose={onClose}
    >
      <RadioField label="Format" choices={FORMATS} value={format} onChange={setFormat} />
      {file?.lost.length === 0 && <p class="muted">Nothing is left out.</p>}
      {file && file.lost.length > 0 && (
        <div class="ed-note ed-warning">
          Left out or changed:
          <ul>
            {file.lost.map((line) => (
              <li>{line}</li>
            ))}
          </ul>
        </div>
      )}
      <Problem text={task.failure} />
    </FormDialog>
  );
}
