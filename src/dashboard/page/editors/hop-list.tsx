import type { JSX } from 'preact';
import { useLayoutEffect, useRef } from 'preact/hooks';
import type { Hop } from '../../../profile/model.ts';
import { Button } from '../components/index.ts';
import { useDragOrder } from './use-drag-order.ts';
import { proxyName, type Ways } from './words.ts';

interface Props {
  readonly ways: Ways;
  readonly hops: readonly Hop[];
  onChange(hops: readonly Hop[]): void;
}

export function HopList({ ways, hops, onChange }: Props): JSX.Element {
  const list = useRef<HTMLOListElement>(null);
  const movedTo = useRef<number | null>(null);
  function move(from: number, to: number): void {
    if (to < 0 || to >= hops.length) return;
    movedTo.current = to;
    onChange(hops.toSpliced(from, 1).toSpliced(to, 0, hops[from]!));
  }
  const dragProps = useDragOrder(hops, move);

  useLayoutEffect(() => {
    if (movedTo.current !== null) list.current!.children[movedTo.current]!.querySelector('input')!.focus();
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
      <ol ref={list} class="ed-hops">
        {hops.map((hop, index) => {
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
      <select
        aria-label="Add a proxy to the chain"
        value=""
        onChange={({ currentTarget }) => onChange([...hops, { proxyId: Number(currentTarget.value), enabled: true }])}
      >
        <option value="" disabled>
          Add a proxy…
        </option>
        {ways.proxies.map(({ id }) => (
          <option value={id}>{proxyName(ways, id)}</option>
        ))}
      </select>
    </fieldset>
  );
}
