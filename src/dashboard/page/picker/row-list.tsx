import type { ComponentChildren, JSX } from 'preact';
import { useId, useLayoutEffect, useRef, useState } from 'preact/hooks';
import { Icon } from '../components/index.ts';

const MOST_DRAWN = 200;
const STEPS: Readonly<Record<string, number>> = { ArrowDown: 1, ArrowUp: -1, PageDown: 8, PageUp: -8 };

export interface Row {
  readonly key: string;
  readonly title: string;
  readonly detail?: string;
  readonly icon: string;
  readonly picture?: string;
  readonly badge?: string;
  readonly chosen?: boolean;
  pick(): void;
}

interface Props {
  /** Names the search box. */
  readonly label: string;
  readonly filter: string;
  readonly rows: readonly Row[];
  readonly autofocus?: boolean;
  /** Shown in place of no rows. */
  readonly empty: string;
  /** Beside the search box. */
  readonly children?: ComponentChildren;
  onFilter(text: string): void;
}

/** A search box over rows. The focus stays in the box, where the arrows choose a row and Enter picks it. */
export function RowList({ label, filter, rows, autofocus, empty, children, onFilter }: Props): JSX.Element {
  const id = useId();
  const box = useRef<HTMLInputElement>(null);
  const [cursor, setCursor] = useState(0);
  const drawn = rows.slice(0, MOST_DRAWN);
  const at = Math.min(cursor, drawn.length - 1);
  useLayoutEffect(() => void (autofocus && box.current!.focus()), [autofocus]);

  function moveTo(index: number): void {
    setCursor(index);
    document.getElementById(`${id}-${index}`)?.scrollIntoView({ block: 'nearest' });
  }
  function onKeyDown(event: KeyboardEvent): void {
    const step = STEPS[event.key];
    if (step === undefined && event.key !== 'Enter') return;
    event.preventDefault();
    if (step === undefined) drawn[at]?.pick();
    else moveTo(Math.max(0, Math.min(at + step, drawn.length - 1)));
  }
  function onClick({ detail: clicks }: MouseEvent, index: number): void {
    // The second of a double click would undo the first, or land on whatever row has come to stand there.
    if (clicks > 1) return;
    setCursor(index);
    drawn[index]!.pick();
  }

  return (
    <div class="picker">
      <div class="row">
        <input
          ref={box}
          type="text"
          role="combobox"
          aria-label={label}
          aria-expanded={drawn.length > 0}
          aria-controls={id}
          aria-activedescendant={at < 0 ? undefined : `${id}-${at}`}
          placeholder={label}
          autocomplete="off"
          spellcheck={false}
          value={filter}
          onInput={(event) => (moveTo(0), onFilter(event.currentTarget.value))}
          onKeyDown={onKeyDown}
        />
        {children}
      </div>
      <div class="picker-rows" id={id} role="listbox" aria-label="Programs" aria-multiselectable hidden={at < 0}>
        {drawn.map((row, index) => (
          <div
            key={row.key}
            id={`${id}-${index}`}
            role="option"
            aria-selected={row.chosen ?? false}
            class={index === at ? 'picker-cursor' : undefined}
            onClick={(event) => onClick(event, index)}
          >
            {row.picture ? <img src={row.picture} alt="" /> : <Icon name={row.icon} />}
            <span class="picker-title">{row.title}</span>
            <span class="picker-detail">{row.detail}</span>
            {row.badge && <span class="badge">{row.badge}</span>}
            {row.chosen && <Icon name="check" />}
          </div>
        ))}
      </div>
      {at < 0 && <p class="picker-rows picker-empty">{empty}</p>}
      {rows.length > drawn.length && (
        <small class="muted">And {(rows.length - drawn.length).toLocaleString()} more. Type to narrow them down.</small>
      )}
    </div>
  );
}
