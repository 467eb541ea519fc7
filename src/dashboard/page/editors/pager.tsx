import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import { Button } from '../components/index.ts';

export interface Paged<Item> {
  readonly items: readonly Item[];
  /** Null if all fit on one page. */
  readonly pager: JSX.Element | null;
  /** Turns to the page that holds this index. */
  turnTo(index: number): void;
}

export function usePages<Item>(all: readonly Item[], size: number): Paged<Item> {
  const [wanted, setPage] = useState(0);
  const last = Math.max(0, Math.ceil(all.length / size) - 1);
  const page = Math.min(wanted, last);
  const items = all.slice(page * size, (page + 1) * size);
  const [from, to, count] = [page * size + 1, page * size + items.length, all.length].map((n) => n.toLocaleString());
  const turn = (text: string, to: number): JSX.Element => (
    <Button kind="quiet" disabled={to === page || to < 0 || to > last} onClick={() => setPage(to)}>
      {text}
    </Button>
  );
  const pager = (
    <div class="ed-pager">
      <span class="muted">{`${from}–${to} of ${count}`}</span>
      {turn('First', 0)}
      {turn('Previous', page - 1)}
      {turn('Next', page + 1)}
      {turn('Last', last)}
    </div>
  );
  return { items, pager: last > 0 ? pager : null, turnTo: (index) => setPage(Math.floor(index / size)) };
}
