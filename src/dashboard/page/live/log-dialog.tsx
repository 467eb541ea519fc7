import type { VNode } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { LogSettings } from '../../../monitor/levels.ts';
import type { LogsReply } from '../../server/wire.ts';
import { get, post } from '../api.ts';
import { Field, Select } from '../components/index.ts';
import { OpenButton } from '../components/open-button.tsx';
import { Problem, RadioField } from '../editors/fields.tsx';
import { FormDialog } from '../editors/form-dialog.tsx';
import { useTask } from '../editors/use-task.ts';

const FILE_LEVELS = [
  ['off', 'Nothing'],
  ['error', 'Errors only'],
  ['normal', 'Normal', 'Also connections as they open and close.'],
  ['verbose', 'Verbose', 'Also name lookups and the choice of rule.'],
  ['traffic', 'Verbose, and traffic dumps', 'Also every byte of each connection, in two files.'],
] as const;

interface Props {
  readonly screenLevels: readonly { readonly value: LogSettings['logLevel']; readonly label: string }[];
  onClose(): void;
}

export function LogDialog({ screenLevels, onClose }: Props): VNode | null {
  const [saved, setSaved] = useState<LogsReply | null>(null);
  const [change, setChange] = useState<Partial<LogSettings>>({});
  const reading = useTask();
  useEffect(() => reading.run(() => get<LogsReply>('/api/logs').then(setSaved)), []);
  // The focus starts on a control, so the dialog waits for them.
  if (!saved && !reading.failure) return null;
  const logs = saved && { ...saved, ...change };
  const save = (): Promise<unknown> => post('/api/logs', change);
  return (
    <FormDialog title="Log file" verb="Save" invalid={!logs} onSubmit={save} onClose={onClose}>
      <Problem text={reading.failure} />
      {logs && (
        <>
          <RadioField
            label="The file keeps"
            choices={FILE_LEVELS}
            value={logs.logFile}
            onChange={(logFile) => setChange({ ...change, logFile })}
          />
          {logs.logFile === 'traffic' && (
            <p class="ed-note" role="alert">
              Dumps can fill the disk, and are never removed. They hold any password that is sent in the clear.
            </p>
          )}
          {logs.dumpsWarning && <p class="ed-note">{logs.dumpsWarning}</p>}
          <Field
            label="The tunnel’s terminal or journal shows"
            hint="Both hold at once, under every profile, unless the tunnel was started with a level of its own."
          >
            <Select
              value={logs.logLevel}
              options={screenLevels}
              onChange={(logLevel) => setChange({ ...change, logLevel })}
            />
          </Field>
          <p class="ed-path muted">
            The files are in <code>{logs.folder}</code>
          </p>
          <div class="ed-buttons">
            <OpenButton place="logFile">Open the log</OpenButton>
            <OpenButton place="logs">Open the folder</OpenButton>
            <OpenButton place="dumps">Open the dumps</OpenButton>
          </div>
        </>
      )}
    </FormDialog>
  );
}
