import type { JSX } from 'preact';
import { useEffect, useRef, useState } from 'preact/hooks';
import type { OptionRow } from '../../server/wire.ts';
import { Button, Select, Switch } from '../components/index.ts';
import { EncryptionSettings } from './encryption.tsx';
import { ExclusionShortcuts } from './exclusion-shortcuts.tsx';
import { type EditorProps, useDialog } from './frame.tsx';
import { optionValueName } from './option-words.ts';
import { applyEdit } from './profile-state.ts';
import { ResetOptionsDialog } from './reset-dialogs.tsx';
import { useListProblem } from './use-list-problem.ts';
import { useTask } from './use-task.ts';
import { counted } from './words.ts';

const PLACEHOLDERS = { hosts: 'None', server: 'HOST[:PORT]', network: 'ADDRESS/BITS' };

function Option({ profile, row }: EditorProps & { readonly row: OptionRow }): JSX.Element {
  const stored = profile.options[row.field];
  const [draft, setDraft] = useState<string | null>(null);
  const task = useTask();
  const text = draft ?? String(stored);
  // A refusal is about the profile as it was, such as a proxy that has gone since.
  useEffect(() => void (draft === null && task.forgetFailure()), [profile.revision]);
  const listProblem = useListProblem('hosts', row.type === 'hosts' ? text : String(stored), String(stored));
  const problem = listProblem ?? task.failure;
  const label = row.description;
  const saving = useRef<string | boolean | null>(null);
  function save(value: string | boolean): void {
    // A click on Save also ends the typing, and that must not be a second edit to undo.
    if (saving.current === value) return;
    saving.current = value;
    task.run(() =>
      applyEdit(profile, { op: 'setOption', key: row.key, value })
        .then(() => setDraft((now) => (now === value ? null : now)))
        .finally(() => (saving.current = null)),
    );
  }

  function control(): JSX.Element {
    if (row.type === 'switch') return <Switch label={label} hideLabel checked={stored === true} onChange={save} />;
    if (row.type === 'choice') {
      const options = row.values.map((value) => ({ value, label: optionValueName(row, value) }));
      return <Select label={label} value={text} options={options} onChange={save} />;
    }
    const shared = {
      'aria-label': label,
      'aria-invalid': problem !== null,
      placeholder: PLACEHOLDERS[row.type],
      spellcheck: false,
      value: text,
      onInput: (event: Event) => {
        task.forgetFailure();
        setDraft((event.currentTarget as HTMLInputElement).value);
      },
      onChange: (event: Event) => save((event.currentTarget as HTMLInputElement).value),
    };
    return (
      <>
        {row.type === 'hosts' ? <textarea rows={3} {...shared} /> : <input type="text" {...shared} />}
        {text !== stored && <Button onClick={() => save(text)}>Save</Button>}
      </>
    );
  }

  return (
    <div class="ed-option">
      <div>
        {label}
        <small class="mono">{row.key}</small>
      </div>
      {control()}
      {row.type === 'hosts' && <ExclusionShortcuts list={text} onChange={(list) => (setDraft(list), save(list))} />}
      {problem && (
        <small class="error" role="alert">
          {problem}
        </small>
      )}
    </div>
  );
}

function Options({ profile, rows }: EditorProps & { readonly rows: readonly OptionRow[] }): JSX.Element {
  const [dialog, openDialog] = useDialog();
  const changed = rows.filter(({ field }) => profile.options[field] !== profile.builtinOptions[field]);
  const reset = (): void =>
    openDialog((close) => <ResetOptionsDialog profile={profile} rows={changed} onClose={close} />);
  return (
    <div class="card ed-options">
      {rows.map((row) => (
        <Option key={row.key} profile={profile} row={row} />
      ))}
      <div class="ed-option">
        <div class="muted">
          {changed.length > 0 ? `${counted(changed.length, 'option')} not as built in` : 'All are as built in'}
        </div>
        <Button icon="reset" disabled={changed.length === 0} onClick={reset}>
          Reset…
        </Button>
      </div>
      {dialog}
    </div>
  );
}

const isAboutNames = ({ key }: OptionRow): boolean => /^(dns|placeholder)/.test(key);

export function NamesEditor({ profile }: EditorProps): JSX.Element {
  return (
    <div class="page-body ed-settings">
      <p class="muted">
        A name that the proxy resolves is answered with a placeholder address; the proxy is then told the name.
      </p>
      <Options profile={profile} rows={profile.optionRows.filter(isAboutNames)} />
    </div>
  );
}

export function AdvancedEditor({ profile }: EditorProps): JSX.Element {
  return (
    <div class="page-body ed-settings">
      <Options profile={profile} rows={profile.optionRows.filter((row) => !isAboutNames(row))} />
      <EncryptionSettings profile={profile} />
    </div>
  );
}
