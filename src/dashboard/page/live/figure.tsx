import type { VNode } from 'preact';
import { Icon } from '../components/index.ts';

interface FigureProps {
  readonly label: string;
  readonly value: string;
  readonly direction?: 'received' | 'sent';
  readonly note?: string;
}

/** One entry of a `<dl class="figures">`. */
export function Figure({ label, value, direction, note }: FigureProps): VNode {
  return (
    <div class="card">
      <dt class={direction}>
        {direction && <Icon name={direction === 'sent' ? 'up' : 'down'} />}
        {label}
      </dt>
      <dd>{value}</dd>
      {note && <dd class="muted">{note}</dd>}
    </div>
  );
}
