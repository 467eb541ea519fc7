import type { JSX } from 'preact';
import { useLayoutEffect, useMemo, useRef, useState } from 'preact/hooks';
import type { Rule } from '../../../profile/model.ts';
import { ruleKeys } from '../../../profile/usage-keys.ts';
import type { ProfileReply } from '../../server/wire.ts';
import { useIsCounted } from '../live/usage.ts';
import { ActionSelect } from './action-select.tsx';
import { Traffic } from './usage-cells.tsx';
import { useDragOrder } from './use-drag-order.ts';
import type { Ways } from './words.ts';

/** As in editors.css. Only the rows in view are drawn. */
const ROW_HEIGHT = 30;
const SPARE_ROWS = 10;
const MAX_LIST_SHOWN = 400;
const NAMES_LOOPBACK = /(^|[\s;,[])(localhost|127\.\d+\.\d+\.|127\.\*|::1\b)/i;
const LOOPBACK_UNSEEN = 'Connections within this computer meet no rule, unless the option proxy-loopback is on.';

export interface RuleCommands {
  select(index: number): void;
  open(index: number): void;
  change(index: number, change: Partial<Rule>): void;
  move(from: number, to: number): void;
  remove(index: number): void;
}

interface Props {
  readonly ways: Ways & Pick<ProfileReply, 'path' | 'options'>;
  /** Default is the last. */
  readonly rules: readonly Rule[];
  /** The indexes that pass the filter. */
  readonly shown: readonly number[];
  readonly selected: number;
  readonly commands: RuleCommands;
}

function ListCell({ list, kind, suffix = '' }: Readonly<{ list: string; kind: string; suffix?: string }>): JSX.Element {
  const start = list
    .slice(0, MAX_LIST_SHOWN)
    .trim()
    .replace(/\s*[;\n][\s;]*/g, '; ');
  const text = start + (list.length > MAX_LIST_SHOWN ? '…' : '') + suffix;
  return (
    <span role="gridcell" class={`ed-${kind} ${text ? '' : 'ed-any'}`} title={text}>
      {text || 'Any'}
    </span>
  );
}

export function RuleTable({ ways, rules, shown, selected, commands }: Props): JSX.Element {
  const scroller = useRef<HTMLDivElement>(null);
  const [view, setView] = useState({ top: 0, height: innerHeight });
  const measure = (): void => setView({ top: scroller.current!.scrollTop, height: scroller.current!.clientHeight });
  const dragProps = useDragOrder(rules, commands.move);
  const isCounted = useIsCounted(ways.path);
  const keys = useMemo(() => (isCounted ? ruleKeys(rules) : null), [rules, isCounted]);
  const defaultIndex = rules.length - 1;
  const place = shown.indexOf(selected);

  useLayoutEffect(() => {
    const observer = new ResizeObserver(measure);
    observer.observe(scroller.current!);
    return () => observer.disconnect();
  }, []);

  useLayoutEffect(() => {
    const box = scroller.current!;
    // The heading covers one row.
    const least = (place + 2) * ROW_HEIGHT - box.clientHeight;
    if (place >= 0) box.scrollTop = Math.min(Math.max(box.scrollTop, least), place * ROW_HEIGHT);
  }, [place]);

  function onKeyDown(event: KeyboardEvent): void {
    if (event.target !== scroller.current) return;
    const page = Math.floor(view.height / ROW_HEIGHT) - 1;
    const step = { ArrowUp: -1, ArrowDown: 1, PageUp: -page, PageDown: page, Home: -Infinity, End: Infinity }[
      event.key
    ];
    const isOrdinary = place >= 0 && selected < defaultIndex;
    if (step !== undefined) {
      const last = shown.length - (event.altKey && shown.at(-1) === defaultIndex ? 2 : 1);
      const to = shown[Math.max(0, Math.min(place + step, last))] ?? selected;
      if (!event.altKey) commands.select(to);
      else if (isOrdinary && to !== selected) commands.move(selected, to);
    } else if (event.key === 'Enter' && place >= 0) commands.open(selected);
    else if (event.key === ' ' && isOrdinary) commands.change(selected, { enabled: !rules[selected]!.enabled });
    else if (['Delete', 'Backspace'].includes(event.key) && isOrdinary) commands.remove(selected);
    else return;
    event.preventDefault();
  }

  function row(index: number): JSX.Element {
    const rule = rules[index]!;
    const isDefault = index === defaultIndex;
    const isBlind = !ways.options.proxyLoopback && NAMES_LOOPBACK.test(rule.hosts.slice(0, MAX_LIST_SHOWN));
    return (
      <div
        key={index}
        id={`rule-${index}`}
        role="row"
        aria-rowindex={index + 2}
        aria-selected={index === selected}
        class={`ed-rule ${rule.enabled ? '' : 'ed-off'} ${isDefault ? 'ed-default' : ''}`}
        onPointerDown={() => commands.select(index)}
        onDblClick={(event) => (event.target as Element).matches('input, select') || commands.open(index)}
        {...(!isDefault && dragProps(index))}
      >
        <span role="gridcell" class="ed-position">
          {index + 1}
        </span>
        <span role="gridcell">
          <input
            type="checkbox"
            aria-label={`Enable ${rule.name}`}
            tabIndex={-1}
            checked={rule.enabled}
            disabled={isDefault}
            onChange={() => commands.change(index, { enabled: !rule.enabled })}
          />
        </span>
        <span role="gridcell" class="ed-name" title={rule.name}>
          {rule.name}
        </span>
        <ListCell kind="apps" list={rule.apps} suffix={rule.children ? ', and children' : ''} />
        <ListCell kind="hosts" list={rule.hosts} />
        <ListCell kind="ports" list={rule.ports} />
        <span role="gridcell" class="ed-way">
          <ActionSelect
            ways={ways}
            value={rule.action}
            label={`Action of ${rule.name}`}
            tabIndex={index === selected ? 0 : -1}
            onChange={(action) => commands.change(index, { action })}
          />
          {rule.interface && <span class="ed-interface">by {rule.interface}</span>}
        </span>
        {keys && (
          <span role="gridcell" class="ed-traffic">
            <Traffic path={ways.path} usageKey={keys[index]!} blindSpot={isBlind ? LOOPBACK_UNSEEN : undefined} />
          </span>
        )}
      </div>
    );
  }

  const first = Math.max(0, Math.min(Math.floor(view.top / ROW_HEIGHT), shown.length) - SPARE_ROWS);
  const count = Math.ceil(view.height / ROW_HEIGHT) + 2 * SPARE_ROWS;
  const table = (
    <div
      ref={scroller}
      class={keys ? 'ed-rules counted' : 'ed-rules'}
      role="grid"
      aria-label="Rules"
      aria-rowcount={rules.length + 1}
      aria-activedescendant={place >= 0 ? `rule-${selected}` : undefined}
      tabIndex={0}
      onScroll={measure}
      onKeyDown={onKeyDown}
    >
      <div role="row" class="ed-rule ed-heading">
        <span role="columnheader" class="ed-position">
          #
        </span>
        <span role="columnheader">On</span>
        <span role="columnheader">Name</span>
        <span role="columnheader" class="ed-apps">
          Programs
        </span>
        <span role="columnheader" class="ed-hosts">
          Hosts
        </span>
        <span role="columnheader" class="ed-ports">
          Ports
        </span>
        <span role="columnheader" class="ed-way">
          Action
        </span>
        {keys && <span role="columnheader">Connections · bytes</span>}
      </div>
      <div role="rowgroup" style={{ height: `${shown.length * ROW_HEIGHT}px`, paddingTop: `${first * ROW_HEIGHT}px` }}>
        {shown.slice(first, first + count).map(row)}
      </div>
      {shown.length === 0 && <p class="ed-hint">No rule holds that text.</p>}
    </div>
  );
  return (
    <>
      {table}
      {keys && !ways.options.handleDirect && (
        <p class="ed-hint">
          To count the bytes of direct connections too, turn on handle-direct under <a href="#/advanced">Advanced</a>.
        </p>
      )}
    </>
  );
}
