import type { VNode } from 'preact';
import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import { formatBytes, formatDuration, printable } from '../../../monitor/text.ts';
import type { ConnectionView } from '../../../monitor/view.ts';
import { Icon } from '../components/index.ts';
import {
  COLUMNS,
  nextSort,
  programOf,
  routeOf,
  statusOf,
  targetOf,
  type ColumnId,
  type Query,
} from './connection-columns.ts';

/** In pixels, the header's too. */
const ROW_HEIGHT = 28;
const SPARE_ROWS = 8;

interface GridProps {
  readonly rows: readonly ConnectionView[];
  readonly now: number;
  readonly sort: Query['sort'];
  readonly selectedId: number | undefined;
  readonly onSort: (sort: Query['sort']) => void;
  readonly onSelect: (row: ConnectionView | null) => void;
  readonly onMakeRule: (row: ConnectionView) => void;
  readonly onClose: (row: ConnectionView) => void;
}

function Cells({ row, now }: { row: ConnectionView; now: number }): VNode {
  const elapsed = now - row.statusChangedAt;
  const cell = (column: ColumnId, text: string, extra?: VNode | false): VNode => (
    <div role="gridcell" class={`column-${column}`} title={printable(text)}>
      <span>{printable(text)}</span>
      {extra}
    </div>
  );
  return (
    <>
      {cell('program', programOf(row), <small>{row.pid}</small>)}
      {cell('target', targetOf(row), row.transport === 'udp' && <small class="badge">UDP</small>)}
      {cell('time', elapsed < 60_000 ? `${Math.max(0, Math.floor(elapsed / 1000))} s` : formatDuration(elapsed))}
      {cell('status', statusOf(row))}
      {cell('rule', row.rule)}
      {row.error && row.action !== 'block' && row.bytesSent + row.bytesReceived === 0 ? (
        <div role="gridcell" class="column-reason" aria-colspan={3} title={printable(row.error)}>
          <span>{printable(row.error)}</span>
        </div>
      ) : (
        [
          cell('route', routeOf(row)),
          cell('sent', formatBytes(row.bytesSent)),
          cell('received', formatBytes(row.bytesReceived)),
        ]
      )}
    </>
  );
}

function Header({ sort, onSort }: Pick<GridProps, 'sort' | 'onSort'>): VNode {
  const direction = sort?.descending ? 'descending' : 'ascending';
  return (
    <div role="row" class="grid-header" aria-rowindex={1}>
      {(Object.keys(COLUMNS) as ColumnId[]).map((column) => (
        <div
          key={column}
          role="columnheader"
          class={`column-${column}`}
          aria-sort={sort?.column === column ? direction : undefined}
        >
          <button type="button" onClick={() => onSort(nextSort(sort, column))}>
            {COLUMNS[column].title}
            {sort?.column === column && <Icon name={sort.descending ? 'down' : 'up'} />}
          </button>
        </div>
      ))}
    </div>
  );
}

/** Only the rows in view exist in the document. */
export function ConnectionGrid({
  rows,
  now,
  sort,
  selectedId,
  onSort,
  onSelect,
  onMakeRule,
  onClose,
}: GridProps): VNode {
  const grid = useRef<HTMLDivElement>(null);
  const [view, setView] = useState({ top: 0, height: 0 });
  const measure = (): void => setView({ top: grid.current!.scrollTop, height: grid.current!.clientHeight });
  useLayoutEffect(() => {
    const observer = new ResizeObserver(measure);
    observer.observe(grid.current!);
    return () => observer.disconnect();
  }, []);

  const pageRows = Math.floor(view.height / ROW_HEIGHT) - 1;
  const first = Math.max(0, Math.min(Math.floor(view.top / ROW_HEIGHT), rows.length - pageRows) - SPARE_ROWS);
  const selectedIndex = rows.findIndex(({ id }) => id === selectedId);
  const selected = rows[selectedIndex];

  function moveTo(wanted: number): void {
    const index = Math.max(0, Math.min(wanted, rows.length - 1));
    const element = grid.current!;
    const lowest = (index + 2) * ROW_HEIGHT - element.clientHeight;
    element.scrollTop = Math.min(index * ROW_HEIGHT, Math.max(element.scrollTop, lowest));
    onSelect(rows[index] ?? null);
  }

  const keys: Record<string, () => void> = {
    ArrowDown: () => moveTo(selectedIndex + 1),
    ArrowUp: () => moveTo(selectedIndex - 1),
    PageDown: () => moveTo(selectedIndex + pageRows),
    PageUp: () => moveTo(selectedIndex - pageRows),
    Home: () => moveTo(0),
    End: () => moveTo(rows.length - 1),
    Escape: () => onSelect(null),
    Enter: () => selected && onMakeRule(selected),
    Delete: () => selected && onClose(selected),
    Backspace: () => selected && onClose(selected),
  };

  function onKeyDown(event: KeyboardEvent): void {
    const act = keys[event.key];
    if (!act || event.target !== grid.current) return;
    event.preventDefault();
    act();
  }

  return (
    <div
      ref={grid}
      class="grid"
      role="grid"
      tabIndex={0}
      aria-label="Connections"
      aria-rowcount={rows.length + 1}
      aria-activedescendant={selected && `connection-${selected.id}`}
      style={{ '--row-height': `${ROW_HEIGHT}px` }}
      onScroll={measure}
      onKeyDown={onKeyDown}
    >
      <Header sort={sort} onSort={onSort} />
      <div role="rowgroup" style={{ height: `${rows.length * ROW_HEIGHT}px`, paddingTop: `${first * ROW_HEIGHT}px` }}>
        {rows.slice(first, first + pageRows + 2 * SPARE_ROWS).map((row, index) => (
          <div
            key={row.id}
            id={`connection-${row.id}`}
            role="row"
            class={statusOf(row)}
            aria-rowindex={first + index + 2}
            aria-selected={row === selected}
            onPointerDown={() => onSelect(row)}
            onDblClick={() => onMakeRule(row)}
          >
            <Cells row={row} now={now} />
          </div>
        ))}
      </div>
    </div>
  );
}
