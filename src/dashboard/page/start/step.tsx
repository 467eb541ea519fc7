import type { ComponentChildren, JSX } from 'preact';
import { useId, useLayoutEffect, useRef } from 'preact/hooks';
import { Icon } from '../components/index.ts';

interface Props {
  readonly number: number;
  readonly title: string;
  readonly isDone: boolean;
  /** When it turns true and the control that had the focus has gone, the focus comes here. */
  readonly isReached?: boolean;
  readonly children: ComponentChildren;
}

export function Step({ number, title, isDone, isReached, children }: Props): JSX.Element {
  const titleId = useId();
  const heading = useRef<HTMLHeadingElement>(null);
  const wasReached = useRef(isReached);
  useLayoutEffect(() => {
    if (isReached && !wasReached.current && document.activeElement === document.body) heading.current!.focus();
    wasReached.current = isReached;
  }, [isReached]);
  return (
    <section class={isDone ? 'start-step start-done' : 'start-step'} aria-labelledby={titleId}>
      <span class="start-mark" role="img" aria-label={isDone ? `Step ${number}, done` : `Step ${number}`}>
        {isDone ? <Icon name="check" /> : number}
      </span>
      <h2 id={titleId} ref={heading} tabIndex={-1}>
        {title}
      </h2>
      <div class="stack">{children}</div>
    </section>
  );
}
