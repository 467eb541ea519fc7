import type { JSX } from 'preact';
import { useRef } from 'preact/hooks';
import { Button } from '../components/index.ts';
import { useDialog, type ListProps } from './frame.tsx';
import { ImportDialog } from './transfer-dialogs.tsx';

interface Props extends ListProps {
  readonly label: string;
  /** Whether the form starts out making the profile the active one. */
  readonly activates?: boolean;
}

export function ImportButton({ label, ...form }: Props): JSX.Element {
  const [dialog, openDialog] = useDialog();
  const picker = useRef<HTMLInputElement>(null);
  function importPicked(): void {
    const file = picker.current!.files?.[0];
    // Otherwise picking the same file again would go unnoticed.
    picker.current!.value = '';
    if (file) openDialog((close) => <ImportDialog {...form} file={file} onClose={close} />);
  }
  return (
    <>
      <Button icon="import" onClick={() => picker.current!.click()}>
        {label}
      </Button>
      <input ref={picker} type="file" accept=".ppx,.prx,.xml" hidden onChange={importPicked} />
      {dialog}
    </>
  );
}
