import type { JSX } from 'preact';
import { useLayoutEffect, useRef, useState } from 'preact/hooks';
import type { Hop } from '../../../profile/model.ts';
import { Button } from '../components/index.ts';
import { usePages } from './pager.tsx';
import { useDragOrder } from './use-drag-order.ts';
import { addressOf, findProxy, matches, proxyName, type Ways } from './words.ts';

const PAGE_SIZE = 8;
const MAX_CHOICES = 200;

interface Props {
  readonly ways: Ways;
  readonly hops: readonly Hop[];
  onChange(hops: readonly Hop[]): void;
}

export function HopList({ ways, hops, onChange }: Props): JSX.Element {
  const list = useRef<HTMLOListElement>(null);
  const movedTo = useRef<number | null>(null);
  const [filter, setFilter] = useState('');
  function passes(id: number): boolean {
    const proxy = findProxy(ways, id);
    return !filter || matches(filter, proxyName(ways, id), proxy && addressOf(proxy));
  }
  const shown = [...hops.keys()].filter((index) => passes(hops[index]!.proxyId));
  const { items, pager, turnTo } = usePages(shown, PAGE_SIZE);
  const members = new Set(hops.map((hop) => hop.proxyId));
  const choices = ways.proxies.filter(({ id }) => passes(id));
  const newcomers = choices.filter(({ id }) => !members.has(id));
  const isPool = ways.proxies.length > PAGE_SIZE;
  function add(ids: readonly number[]): void {
    onChange([...hops, ...ids.map((proxyId) => ({ proxyId, enabled: true }))]);
    turnTo(shown.length);
  }
  function move(from: number, to: number): void {
    if (to < 0 || to >= hops.length) return;
    movedTo.current = to;
    setFilter('');
    turnTo(to);
    onChange(hops.toSpliced(from, 1).toSpliced(to, 0, hops[from]!));
  }
  const dragProps = useDragOrder(hops, move);

  useLayoutEffect(() => {
    if (movedTo.current !== null) list.current!.children[movedTo.current % PAGE_SIZE]?.querySelector('input')!.focus();
    movedTo.current = null;
  });

  function onKeyDown(event: KeyboardEvent, index: number): void {
    const step = { ArrowUp: -1, ArrowDown: 1 }[event.key];
    if (!event.altKey || !step) return;
    event.preventDefault();
    move(index, index + step);
  }

  return (
    <fieldset class="ed-radios">
      <legend>Proxies</legend>
      {isPool && (
        <div class="ed-hop-tools">
          <input
            type="search"
            aria-label="Filter proxies"
            placeholder="Filter"
            value={filter}
            onInput={(event) => (setFilter(event.currentTarget.value), turnTo(0))}
            onKeyDown={(event) => event.key === 'Enter' && event.preventDefault()}
          />
          <Button disabled={newcomers.length === 0} onClick={() => add(newcomers.map(({ id }) => id))}>
            Add {newcomers.length.toLocaleString()}
          </Button>
          <Button disabled={shown.length === 0} onClick={() => onChange(hops.filter((hop) => !passes(hop.proxyId)))}>
            Take out {shown.length.toLocaleString()}
          </Button>
        </div>
      )}
      <ol ref={list} class="ed-hops">
        {items.map((index) => {
          const hop = hops[index]!;
          const name = proxyName(ways, hop.proxyId);
          return (
            <li
              class={hop.enabled ? '' : 'ed-off'}
              onKeyDown={(event) => onKeyDown(event, index)}
              {...dragProps(index)}
            >
              <span class="ed-position">{index + 1}</span>
              <label class="ed-check">
                <input
                  type="checkbox"
                  checked={hop.enabled}
                  onChange={() => onChange(hops.with(index, { ...hop, enabled: !hop.enabled }))}
                />
                <span>{name}</span>
              </label>
              <Button
                kind="quiet"
                icon="up"
                title={`Move ${name} up`}
                disabled={index === 0}
                onClick={() => move(index, index - 1)}
              />
              <Button
                kind="quiet"
                icon="down"
                title={`Move ${name} down`}
                disabled={index === hops.length - 1}
                onClick={() => move(index, index + 1)}
              />
              <Button
                kind="quiet"
                icon="close"
                title={`Remove ${name}`}
                onClick={() => onChange(hops.toSpliced(index, 1))}
              />
            </li>
          );
        })}
      </ol>
      {pager}
      <select
        aria-label="Add a proxy to the chain"
        value=""
        onChange={({ currentTarget }) => add([Number(currentTarget.value)])}
      >
        <option value="" disabled>
          Add a proxy…
        </option>
        {choices.slice(0, MAX_CHOICES).map(({ id }) => (
          <option value={id}>{proxyName(ways, id)}</option>
        ))}
        {choices.length > MAX_CHOICES && <option disabled>Use the filter to find the others</option>}
      </select>
    </fieldset>
  );
}
