import type { JSX } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { ExportReply, ExportToDiskReply, ExportToDiskRequest, ProfileReply } from '../../server/wire.ts';
import { get, post } from '../api.ts';
import { Dialog } from '../components/index.ts';
import { OpenButton } from '../components/open-button.tsx';
import { ENCRYPTION_MODES } from './encryption.tsx';
import { Problem, RadioField } from './fields.tsx';
import { FormDialog } from './form-dialog.tsx';
import { unlocking } from './profile-state.ts';
import { useNewPassword } from './use-new-password.tsx';
import { useTask } from './use-task.ts';

const DOWNLOAD_GRACE_MS = 60_000;
const FORMATS = [
  ['culvert', 'For Culvert', 'With every setting.'],
  ['proxifier', 'For Proxifier', 'Without what Proxifier cannot read, such as Culvert’s encryption.'],
] as const;
const PASSWORDS = [['omit', 'Left out', 'Addresses, user names and rules stay.'], ...ENCRYPTION_MODES] as const;

interface Props {
  readonly name: string;
  onClose(): void;
}

function download({ fileName, base64 }: ExportReply): void {
  const href = URL.createObjectURL(new Blob([Uint8Array.from(atob(base64), (char) => char.charCodeAt(0))]));
  Object.assign(document.createElement('a'), { href, download: fileName }).click();
  setTimeout(() => URL.revokeObjectURL(href), DOWNLOAD_GRACE_MS);
}

function Losses({ lost }: Pick<ExportReply, 'lost'>): JSX.Element {
  if (lost.length === 0) return <p class="muted">Nothing is left out.</p>;
  return (
    <div class="ed-note ed-warning">
      Left out or changed:
      <ul tabIndex={0}>
        {lost.map((line) => (
          <li>{line}</li>
        ))}
      </ul>
    </div>
  );
}

function ExportedDialog({ name, path, lost, onClose }: Props & ExportToDiskReply): JSX.Element {
  const done = (
    <button type="submit" class="button primary">
      Done
    </button>
  );
  return (
    <Dialog title={`Exported “${name}”`} actions={done} onSubmit={onClose} onClose={onClose}>
      <p class="ed-path">
        Only you can read the file. Move it to where you need it: <code>{path}</code>
      </p>
      <div class="ed-buttons">
        <OpenButton place="exports">Open the folder</OpenButton>
      </div>
      <Losses lost={lost} />
    </Dialog>
  );
}

export function ExportDialog({ name, onClose }: Props): JSX.Element {
  const [format, setFormat] = useState<(typeof FORMATS)[number][0]>('culvert');
  const [wanted, setWanted] = useState<(typeof PASSWORDS)[number][0]>('omit');
  const [files, setFiles] = useState<Partial<Record<typeof format, ExportReply>>>({});
  const [exported, setExported] = useState<ExportToDiskReply | null>(null);
  const { password, isRepeated, fields } = useNewPassword();
  const task = useTask();
  const forProxifier = format === 'proxifier';
  useEffect(() => {
    task.run(async () => {
      const made = await post<ExportReply>('/api/profile/export', { name, forProxifier });
      setFiles((others) => ({ ...others, [format]: made }));
    });
  }, [format]);
  if (exported) return <ExportedDialog name={name} {...exported} onClose={onClose} />;

  const choices = PASSWORDS.filter(([mode]) => !forProxifier || mode === 'omit' || mode === 'none');
  const mode = choices.some(([choice]) => choice === wanted) ? wanted : 'omit';
  const file = files[format];
  async function save(): Promise<void> {
    if (mode === 'omit') {
      download(file!);
      return onClose();
    }
    const profile = await get<ProfileReply>(`/api/profile?${new URLSearchParams({ name })}`);
    const request: ExportToDiskRequest = { name, forProxifier, mode, ...(mode === 'master' && { password }) };
    setExported(await unlocking(profile, () => post<ExportToDiskReply>('/api/profile/export-to-disk', request)));
  }
  return (
    <FormDialog
      title={`Export “${name}”`}
      verb={mode === 'omit' ? 'Download' : 'Export'}
      invalid={mode === 'omit' ? !file : mode === 'master' && !isRepeated}
      staysOpen
      onSubmit={save}
      onClose={onClose}
    >
      <RadioField label="Format" choices={FORMATS} value={format} onChange={setFormat} />
      <RadioField label="Proxy passwords" choices={choices} value={mode} onChange={setWanted} />
      {mode === 'master' && fields}
      {mode === 'omit' && file && <Losses lost={file.lost} />}
      {mode !== 'omit' && (
        <p class="muted">
          Stored passwords never reach the browser, so Culvert writes the file to a folder of yours, in place of this
          profile’s last export.
        </p>
      )}
      <Problem text={task.failure} />
    </FormDialog>
  );
}
