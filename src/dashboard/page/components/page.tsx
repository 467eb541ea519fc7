import type { ComponentChildren, VNode } from 'preact';
import { Icon } from './icon.tsx';

interface PageProps {
  readonly title: string;
  /** The controls beside the title. */
  readonly actions?: ComponentChildren;
  /** No padding and no scrolling: the content fills the page. */
  readonly flush?: boolean;
  readonly children: ComponentChildren;
}

export function Page({ title, actions, flush, children }: PageProps): VNode {
  return (
    <section class="page">
      <header class="toolbar">
        <h1>{title}</h1>
        {actions}
      </header>
      <div class={flush ? 'page-body flush' : 'page-body'}>{children}</div>
    </section>
  );
}

export function EmptyState({
  icon,
  title,
  children,
}: {
  icon: string;
  title: string;
  children?: ComponentChildren;
}): VNode {
  return (
    <div class="empty-state">
      <Icon name={icon} />
      <h2>{title}</h2>
      <div>{children}</div>
    </div>
  );
}
