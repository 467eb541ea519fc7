import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { Action } from '../../../profile/model.ts';
import { actionKey, actionName, allActions, type Ways } from './words.ts';

interface Props {
  readonly ways: Ways;
  readonly value: Action;
  readonly label: string;
  readonly tabIndex?: number;
  /** Leaves out Direct and Block. */
  readonly proxiedOnly?: boolean;
  onChange(action: Action): void;
}

const GROUPS = [
  ['proxy', 'Proxies'],
  ['chain', 'Chains'],
] as const;

/** Past this, the choices are written out only once the control is used: a table has one on every row. */
const MAX_EAGER_CHOICES = 50;

export function ActionSelect({ ways, value, label, tabIndex, proxiedOnly, onChange }: Props): JSX.Element {
  const [used, setUsed] = useState(false);
  const isEager = used || ways.proxies.length + ways.chains.length <= MAX_EAGER_CHOICES;
  const actions = isEager ? allActions(ways) : [];
  if (!actions.some((action) => actionKey(action) === actionKey(value))) actions.push(value);
  const option = (action: Action): JSX.Element => (
    <option key={actionKey(action)} value={actionKey(action)}>
      {actionName(ways, action)}
    </option>
  );
  return (
    <select
      class={`ed-action ed-${value.kind}`}
      aria-label={label}
      tabIndex={tabIndex}
      value={actionKey(value)}
      onPointerEnter={() => setUsed(true)}
      onFocus={() => setUsed(true)}
      onChange={({ currentTarget }) => onChange(actions.find((action) => actionKey(action) === currentTarget.value)!)}
    >
      {!proxiedOnly && actions.filter((action) => !('id' in action)).map(option)}
      {GROUPS.map(([kind, title]) => {
        const members = actions.filter((action) => action.kind === kind);
        return members.length > 0 && <optgroup label={title}>{members.map(option)}</optgroup>;
      })}
    </select>
  );
}
