import type { VNode } from 'preact';
import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import { formatBytes, formatDuration, printable } from '../../../monitor/text.ts';
import type { ConnectionView } from '../../../monitor/view.ts';
import { Icon } from '../components/index.ts';
import { counted } from '../editors/words.ts';
import { nextSort } from '../sorting.ts';
import {
  COLUMNS,
  isBytes,
  programOf,
  routeOf,
  statusOf,
  targetOf,
  type ColumnId,
  type Query,
} from './connection-columns.ts';
import { isGroup, keyOf, type Group, type Line } from './connection-groups.ts';

/** In pixels, the header's too. */
const ROW_HEIGHT = 28;
const SPARE_ROWS = 8;

interface GridProps {
  readonly lines: readonly Line[];
  readonly now: number;
  readonly sort: Query['sort'];
  readonly selected: Line | undefined;
  readonly onSort: (sort: Query['sort']) => void;
  readonly onSelect: (line: Line | null) => void;
  readonly onFold: (group: Group, isFolded: boolean) => void;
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

function GroupCells({ group }: { group: Group }): VNode {
  const kinds = (['active', 'failed', 'blocked'] as const).filter((kind) => group[kind] > 0);
  const counts = [
    counted(group.rows.length, 'connection'),
    ...kinds.map((kind) => `${group[kind].toLocaleString()} ${kind}`),
  ];
  return (
    <>
      <div role="gridcell" class="group-title" aria-colspan={6}>
        <Icon name="expand" />
        <strong title={printable(group.title)}>{printable(group.title)}</strong>
        <span class="muted">{counts.join(' · ')}</span>
      </div>
      <div role="gridcell" class="column-sent">
        {formatBytes(group.sent)}
      </div>
      <div role="gridcell" class="column-received">
        {formatBytes(group.received)}
      </div>
    </>
  );
}

function idOf(line: Line, index: number): string {
  return isGroup(line) ? `group-${index}` : `connection-${line.id}`;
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
          <button type="button" onClick={() => onSort(nextSort(sort, column, isBytes(column)))}>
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
  lines,
  now,
  sort,
  selected,
  onSort,
  onSelect,
  onFold,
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
  const first = Math.max(0, Math.min(Math.floor(view.top / ROW_HEIGHT), lines.length - pageRows) - SPARE_ROWS);
  const drawn = lines.slice(first, first + pageRows + 2 * SPARE_ROWS);
  const selectedIndex = selected ? lines.indexOf(selected) : -1;
  const isGrouped = lines.length > 0 && isGroup(lines[0]!);
  const group = selected && isGroup(selected) ? selected : null;
  const row = selected && !isGroup(selected) ? selected : null;

  function moveTo(wanted: number): void {
    const index = Math.max(0, Math.min(wanted, lines.length - 1));
    const element = grid.current!;
    const lowest = (index + 2) * ROW_HEIGHT - element.clientHeight;
    element.scrollTop = Math.min(index * ROW_HEIGHT, Math.max(element.scrollTop, lowest));
    onSelect(lines[index] ?? null);
  }

  const keys: Record<string, () => void> = {
    ArrowDown: () => moveTo(selectedIndex + 1),
    ArrowUp: () => moveTo(selectedIndex - 1),
    PageDown: () => moveTo(selectedIndex + pageRows),
    PageUp: () => moveTo(selectedIndex - pageRows),
    Home: () => moveTo(0),
    End: () => moveTo(lines.length - 1),
    Escape: () => onSelect(null),
    Enter: () => (group ? onFold(group, !group.isFolded) : row && onMakeRule(row)),
    Delete: () => row && onClose(row),
    Backspace: () => row && onClose(row),
    ...(isGrouped && {
      ' ': () => group && onFold(group, !group.isFolded),
      ArrowRight: () => group && (group.isFolded ? onFold(group, false) : moveTo(selectedIndex + 1)),
      ArrowLeft: () =>
        group
          ? onFold(group, true)
          : moveTo(lines.findLastIndex((line, index) => index < selectedIndex && isGroup(line))),
    }),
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
      role={isGrouped ? 'treegrid' : 'grid'}
      tabIndex={0}
      aria-label="Connections"
      aria-rowcount={lines.length + 1}
      aria-activedescendant={selected && drawn.includes(selected) ? idOf(selected, selectedIndex) : undefined}
      style={{ '--row-height': `${ROW_HEIGHT}px` }}
      onScroll={measure}
      onKeyDown={onKeyDown}
    >
      <Header sort={sort} onSort={onSort} />
      <div role="rowgroup" style={{ height: `${lines.length * ROW_HEIGHT}px`, paddingTop: `${first * ROW_HEIGHT}px` }}>
        {drawn.map((line, index) => (
          <div
            key={keyOf(line)}
            id={idOf(line, first + index)}
            role="row"
            class={isGroup(line) ? 'group' : statusOf(line)}
            aria-rowindex={first + index + 2}
            aria-level={isGrouped ? (isGroup(line) ? 1 : 2) : undefined}
            aria-expanded={isGroup(line) ? !line.isFolded : undefined}
            aria-selected={line === selected}
            onPointerDown={() => onSelect(line)}
            onClick={() => isGroup(line) && onFold(line, !line.isFolded)}
            onDblClick={() => isGroup(line) || onMakeRule(line)}
          >
            {isGroup(line) ? <GroupCells group={line} /> : <Cells row={line} now={now} />}
          </div>
        ))}
      </div>
    </div>
  );
}
