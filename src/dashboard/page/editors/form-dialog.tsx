import type { ComponentChildren, JSX } from 'preact';
import { Button, Dialog } from '../components/index.ts';
import { Problem } from './fields.tsx';
import { useTask } from './use-task.ts';

interface Props {
  readonly title: string;
  readonly verb: string;
  readonly danger?: boolean;
  readonly invalid?: boolean;
  /** Success does not close it. */
  readonly staysOpen?: boolean;
  readonly children: ComponentChildren;
  /** The dialog closes when this succeeds. A failure is shown, and what was typed stays. */
  onSubmit(): Promise<unknown>;
  onClose(): void;
}

export function FormDialog({
  title,
  verb,
  danger,
  invalid,
  staysOpen,
  children,
  onSubmit,
  onClose,
}: Props): JSX.Element {
  const task = useTask();
  const submit = (): void =>
    void (task.busy || invalid || task.run(() => onSubmit().then(() => staysOpen || onClose())));
  const actions = (
    <>
      <Button onClick={onClose}>Cancel</Button>
      <button type="submit" class={`button ${danger ? 'danger' : 'primary'}`} disabled={invalid} autofocus={danger}>
        {verb}
      </button>
    </>
  );
  return (
    <Dialog title={title} actions={actions} onSubmit={submit} onInput={task.forgetFailure} onClose={onClose}>
      {children}
      <Problem text={task.failure} />
    </Dialog>
  );
}
