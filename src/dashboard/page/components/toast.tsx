import type { VNode } from 'preact';
import { messageOf } from '../api.ts';
import { Store, useStore } from '../store.ts';
import { Icon } from './icon.tsx';

const SHOWN_MS = { done: 4000, error: 9000 };
const MOST_SHOWN = 4;

type Kind = keyof typeof SHOWN_MS;

const shown = new Store<readonly { text: string; kind: Kind }[]>([]);

export function toast(text: string, kind: Kind = 'done'): void {
  const entry = { text, kind };
  shown.set([...shown.value.filter((other) => other.text !== text), entry].slice(-MOST_SHOWN));
  setTimeout(() => shown.set(shown.value.filter((other) => other !== entry)), SHOWN_MS[kind]);
}

export function toastError(error: unknown): void {
  toast(messageOf(error), 'error');
}

export function Toasts(): VNode {
  return (
    <div class="toasts" aria-live="polite">
      {useStore(shown).map(({ text, kind }) => (
        <div key={text} class={`toast ${kind}`}>
          <Icon name={kind === 'done' ? 'check' : 'warning'} />
          {text}
        </div>
      ))}
    </div>
  );
}
