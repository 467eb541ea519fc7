import type { VNode } from 'preact';
import { useEffect, useRef } from 'preact/hooks';
import { Icon } from '../components/index.ts';

/** The key `/` leads to it. */
export function FilterBox({ value, onChange }: { value: string; onChange: (value: string) => void }): VNode {
  const input = useRef<HTMLInputElement>(null);
  useEffect(() => {
    const focusOnSlash = (event: KeyboardEvent): void => {
      if (event.key !== '/' || (event.target as Element).closest('input, textarea, dialog')) return;
      event.preventDefault();
      input.current!.focus();
    };
    addEventListener('keydown', focusOnSlash);
    return () => removeEventListener('keydown', focusOnSlash);
  }, []);
  return (
    <div class="filter-box">
      <Icon name="search" />
      <input
        ref={input}
        type="search"
        aria-label="Filter"
        placeholder="Filter"
        spellcheck={false}
        maxLength={500}
        value={value}
        onInput={(event) => onChange(event.currentTarget.value)}
      />
    </div>
  );
}
