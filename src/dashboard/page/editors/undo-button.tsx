import type { JSX } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import type { ProfileReply } from '../../server/wire.ts';
import { Button, toast, toastError } from '../components/index.ts';
import { undoEdit } from './profile-state.ts';

/** These have an undo of their own. */
const TEXT_FIELD = 'textarea, input:not([type=checkbox], [type=radio])';

function isUndoKey({ key, code, ctrlKey, metaKey, shiftKey, altKey, repeat }: KeyboardEvent): boolean {
  // A layout without Latin letters has its shortcuts where the English one does.
  const isZ = /^[ -~]$/.test(key) ? key.toLowerCase() === 'z' : code === 'KeyZ';
  return isZ && (ctrlKey || metaKey) && !shiftKey && !altKey && !repeat;
}

/** Ctrl-Z or Cmd-Z presses it, so the key works only where the page says what it would undo. */
export function UndoButton({ profile }: { readonly profile: ProfileReply }): JSX.Element {
  const isBusy = useRef(false);
  function undo(): void {
    if (!profile.undo || isBusy.current) return;
    isBusy.current = true;
    undoEdit(profile)
      .then((what) => toast(`Undid ${what}.`), toastError)
      .finally(() => (isBusy.current = false));
  }
  const latestUndo = useRef(undo);
  latestUndo.current = undo;
  useEffect(() => {
    function undoOnKey(event: KeyboardEvent): void {
      if (!isUndoKey(event) || (event.target as Element).matches(TEXT_FIELD)) return;
      if (document.querySelector('dialog[open]')) return;
      event.preventDefault();
      latestUndo.current();
    }
    addEventListener('keydown', undoOnKey);
    return () => removeEventListener('keydown', undoOnKey);
  }, []);
  const label = profile.undo ? `Undo ${profile.undo}` : 'Undo';
  return (
    <span class="ed-undo">
      <Button icon="undo" title={`${label} (Ctrl-Z or ⌘Z)`} disabled={!profile.undo} onClick={undo}>
        {label}
      </Button>
    </span>
  );
}
