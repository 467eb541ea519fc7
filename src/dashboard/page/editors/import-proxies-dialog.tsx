import type { JSX } from 'preact';
import { useEffect, useMemo, useState } from 'preact/hooks';
import type { ImportLine, ImportProxiesRequest, ImportReport } from '../../server/wire.ts';
import { describeRemarks } from '../../../ranges.ts';
import { postForLines } from '../api.ts';
import { Button, Dialog, Field, Select } from '../components/index.ts';
import { Problem, TextField } from './fields.tsx';
import type { DialogProps } from './frame.tsx';
import { choiceOf, refresh, unlocking } from './profile-state.ts';
import { base64Of } from './transfer-dialogs.tsx';
import { useTask } from './use-task.ts';
import { counted, countedProxies, PROTOCOLS } from './words.ts';

const TYPES = [
  { value: '', label: 'Ask each proxy' },
  ...(['socks5', 'socks4', 'http', 'https'] as const).map((value) => ({ value, label: PROTOCOLS[value] })),
] as const;
const MAX_LIST_BYTES = 4 * 2 ** 20;

function Outcome({ added, duplicates, problems, notes, chain }: ImportReport): JSX.Element {
  const remarks = (title: string, list: ImportReport['notes'], tone: string): JSX.Element | false =>
    list.length > 0 && (
      <div class={`ed-note ed-warning ${tone}`}>
        {title}
        <ul tabIndex={0}>
          {describeRemarks(list).map((sentence) => (
            <li>{sentence}</li>
          ))}
        </ul>
      </div>
    );
  return (
    <>
      <p role="status">
        <strong>Added {countedProxies(added.length)}.</strong>
        {duplicates.length > 0 && ` ${counted(duplicates.length, 'line')} named one that was there already.`}
        {chain && ` “${chain.name}” has ${countedProxies(chain.size)}.`}
      </p>
      {remarks(`${counted(problems.length, 'line')} left out:`, problems, 'ed-failure')}
      {remarks('Check these:', notes, '')}
    </>
  );
}

/** It stays open after an import, so that bad lines can be mended. What was added is not added again. */
export function ImportProxiesDialog({ profile, onClose }: DialogProps): JSX.Element {
  const [text, setText] = useState('');
  const [file, setFile] = useState<File | null>(null);
  const [type, setType] = useState<(typeof TYPES)[number]['value']>('');
  const [chain, setChain] = useState('');
  const [line, setLine] = useState<ImportLine | null>(null);
  const leaving = useMemo(() => new AbortController(), []);
  useEffect(() => () => leaving.abort(), []);
  const task = useTask();
  const isEmpty = !file && text.trim() === '';

  async function store(): Promise<void> {
    setLine(null);
    const list = file ?? new Blob([text]);
    if (list.size > MAX_LIST_BYTES) throw new Error('The list is larger than 4 MiB; split it.');
    const request: ImportProxiesRequest = {
      ...choiceOf(profile),
      base64: await base64Of(list),
      type: type || undefined,
      chain: chain.trim() || undefined,
    };
    await unlocking(profile, () =>
      postForLines<ImportLine>('/api/profile/import-proxies', request, setLine, leaving.signal),
    );
    await refresh();
  }

  const report = line && 'report' in line ? line.report : null;
  const actions = (
    <>
      <Button onClick={onClose}>{report ? 'Close' : 'Cancel'}</Button>
      <Button kind="primary" type="submit" disabled={isEmpty || task.busy}>
        {task.busy ? 'Importing…' : 'Import'}
      </Button>
    </>
  );
  const submit = (): void => void (isEmpty || task.busy || task.run(store));
  return (
    <Dialog
      title="Import proxies"
      wide
      actions={actions}
      onSubmit={submit}
      onInput={task.forgetFailure}
      onClose={onClose}
    >
      <TextField
        label="Proxies"
        rows={7}
        autofocus
        disabled={file !== null}
        placeholder={'host:1080\nhost:1080:user:password\nuser:password@host:1080\nsocks5://host:1080#Label'}
        hint="One a line, or columns as in CSV. At most 10,000, in 4 MiB."
        value={text}
        onChange={setText}
      />
      <Field label="Or a file">
        <input type="file" onChange={({ currentTarget }) => setFile(currentTarget.files?.[0] ?? null)} />
      </Field>
      <div class="ed-columns">
        <Field label="Type" hint="For lines that name none. Asking sends no password.">
          <Select value={type} options={TYPES} onChange={setType} />
        </Field>
        <TextField
          label="Put them into a chain"
          placeholder="Optional"
          list="pool-names"
          hint="A new name makes a load-balancing chain."
          value={chain}
          onChange={setChain}
        />
        <datalist id="pool-names">
          {profile.chains.map(({ kind, name }) => kind !== 'simple' && <option value={name} />)}
        </datalist>
      </div>
      {task.busy && line && 'total' in line && (
        <progress aria-label="Proxies asked" value={line.done} max={line.total} />
      )}
      {report && <Outcome {...report} />}
      <Problem text={task.failure} />
    </Dialog>
  );
}
