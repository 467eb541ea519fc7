import type { ComponentChildren, VNode } from 'preact';
import { useId, useLayoutEffect, useRef } from 'preact/hooks';
import { Button } from './controls.tsx';

interface DialogProps {
  readonly title: string;
  readonly wide?: boolean;
  /** The buttons at the foot. */
  readonly actions?: ComponentChildren;
  /** Enter, or a button of type `submit`. */
  readonly onSubmit?: () => void;
  /** Any field has changed. */
  readonly onInput?: () => void;
  /** Escape, or the cross. */
  readonly onClose: () => void;
  readonly children: ComponentChildren;
}

/** A box or a list has `input` before `change`, and drawing anew between them would undo the choice. */
function isTyped(event: Event): boolean {
  return event instanceof InputEvent;
}

/** Modal for as long as it is rendered. The focus starts on the first control, or on one with `autofocus`. */
export function Dialog({ title, wide, actions, onSubmit, onInput, onClose, children }: DialogProps): VNode {
  const dialog = useRef<HTMLDialogElement>(null);
  const titleId = useId();
  useLayoutEffect(() => {
    const element = dialog.current!;
    element.showModal();
    // Closing, unlike removal, gives the focus back.
    return () => element.close();
  }, []);
  const submit = (event: Event): void => {
    event.preventDefault();
    onSubmit?.();
  };
  const cancel = (event: Event): void => {
    // A file input's own `cancel` bubbles.
    if (event.target === dialog.current) onClose();
  };
  // These change a form without an event of any field's: a paste that fills several, or a hop that is added or moved.
  const otherChanges = {
    onPaste: onInput,
    onDrop: onInput,
    onClick: (event: Event) => (event.target as Element).closest('button[type=button]') && onInput?.(),
    onKeyDown: ({ altKey, key }: KeyboardEvent) => altKey && key.startsWith('Arrow') && onInput?.(),
  };
  return (
    <dialog ref={dialog} class={wide ? 'dialog wide' : 'dialog'} aria-labelledby={titleId} onCancel={cancel}>
      <form
        onSubmit={submit}
        onInput={(event) => isTyped(event) && onInput?.()}
        onChange={(event) =>
          (event.target as Element).matches('select, [type=checkbox], [type=radio], [type=file]') && onInput?.()
        }
        {...otherChanges}
      >
        <h2 id={titleId}>{title}</h2>
        <div class="dialog-body">{children}</div>
        {actions && <footer>{actions}</footer>}
        <Button kind="quiet" icon="close" title="Dismiss" onClick={onClose} />
      </form>
    </dialog>
  );
}
