import type { ComponentChildren, JSX } from 'preact';
import { useId } from 'preact/hooks';
import { Icon } from '../components/index.ts';

interface Props {
  readonly number: number;
  readonly title: string;
  readonly isDone: boolean;
  readonly children: ComponentChildren;
}

export function Step({ number, title, isDone, children }: Props): JSX.Element {
  const titleId = useId();
  return (
    <section class={isDone ? 'start-step start-done' : 'start-step'} aria-labelledby={titleId}>
      <span class="start-mark" role="img" aria-label={isDone ? `Step ${number}, done` : `Step ${number}`}>
        {isDone ? <Icon name="check" /> : number}
      </span>
      <h2 id={titleId}>{title}</h2>
      <div class="stack">{children}</div>
    </section>
  );
}
