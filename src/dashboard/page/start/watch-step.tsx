import type { JSX } from 'preact';
import { printable } from '../../../monitor/text.ts';
import type { ConnectionView } from '../../../monitor/view.ts';
import { programOf, routeOf, targetOf } from '../live/connection-columns.ts';

const MOST_SHOWN = 5;

export function proxiedAmong(connections: ReadonlyMap<number, ConnectionView>): ConnectionView[] {
  return [...connections.values()].filter(({ action }) => action === 'proxy' || action === 'chain');
}

export function WatchStep({ rows }: { readonly rows: readonly ConnectionView[] }): JSX.Element {
  if (rows.length === 0) {
    return (
      <p class="muted">
        Use the program, and its connections appear here. Those that it already had open stay direct, so restart it if
        it was running.
      </p>
    );
  }
  return (
    <>
      <ul class="start-watch">
        {rows
          .slice(-MOST_SHOWN)
          .reverse()
          .map((row) => (
            <li key={row.id} class={row.error ? 'error' : undefined}>
              <strong>{printable(programOf(row))}</strong> to {printable(targetOf(row))}{' '}
              <span class="muted">through {printable(routeOf(row))}</span>
              {row.error && `: ${printable(row.error)}`}
            </li>
          ))}
      </ul>
      <a href="#/connections">All connections</a>
    </>
  );
}
