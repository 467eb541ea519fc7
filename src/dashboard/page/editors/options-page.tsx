import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { OptionRow } from '../../server/wire.ts';
import { Button, Select, Switch } from '../components/index.ts';
import { EncryptionSettings } from './encryption.tsx';
import type { EditorProps } from './frame.tsx';
import { applyEdit } from './profile-state.ts';
import { useListProblem } from './use-list-problem.ts';
import { useTask } from './use-task.ts';

/** A value that has no entry is shown as it is. */
const CHOICE_NAMES: Readonly<Record<string, string>> = {
  auto: 'Automatic',
  proxy: 'The proxy',
  local: 'This computer',
  rules: 'Follow the rules',
  bypass: 'Go direct',
  'block-443': 'Block port 443 (QUIC)',
  block: 'Block',
};
const PLACEHOLDERS = { hosts: 'None', server: 'HOST[:PORT]', network: 'ADDRESS/BITS' };

function Option({ profile, row }: EditorProps & { readonly row: OptionRow }): JSX.Element {
  const stored = profile.options[row.field];
  const [draft, setDraft] = useState<string | null>(null);
  const task = useTask();
  const text = draft ?? String(stored);
  const listProblem = useListProblem('hosts', row.type === 'hosts' ? text : String(stored), String(stored));
  const problem = listProblem ?? task.failure;
  const label = row.description;
  const save = (value: string | boolean): void =>
    task.run(() =>
      applyEdit(profile, { op: 'setOption', key: row.key, value }).then(() =>
        setDraft((now) => (now === value ? null : now)),
      ),
    );

  function control(): JSX.Element {
    if (row.type === 'switch') return <Switch label={label} hideLabel checked={stored === true} onChange={save} />;
    if (row.type === 'choice') {
      const options = row.values.map((value) => ({ value, label: CHOICE_NAMES[value] ?? value }));
      return <Select label={label} value={text} options={options} onChange={save} />;
    }
    const shared = {
      'aria-label': label,
      'aria-invalid': problem !== null,
      placeholder: PLACEHOLDERS[row.type],
      spellcheck: false,
      value: text,
      onInput: (event: Event) => setDraft((event.currentTarget as HTMLInputElement).value),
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
      {problem && (
        <small class="error" role="alert">
          {problem}
        </small>
      )}
    </div>
  );
}

function Options({ profile, rows }: EditorProps & { readonly rows: readonly OptionRow[] }): JSX.Element {
  return (
    <div class="card ed-options">
      {rows.map((row) => (
        <Option key={row.key} profile={profile} row={row} />
      ))}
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
