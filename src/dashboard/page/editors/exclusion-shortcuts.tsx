import type { JSX } from 'preact';
import { splitList } from '../../../profile/lists/items.ts';
import { CheckField } from './fields.tsx';

const ITEMS = [
  ['localhost', 'localhost'],
  ['%ComputerName%', 'This computer’s name'],
  ['%SimpleHostnames%', 'Names without a dot'],
] as const;

/** Boxes for the items that most lists of DNS exclusions hold, and whose spelling nobody remembers. */
export function ExclusionShortcuts(props: { readonly list: string; onChange(list: string): void }): JSX.Element {
  const items = splitList(props.list);
  return (
    <div class="ed-shortcuts">
      {ITEMS.map(([item, label]) => {
        const others = items.filter((other) => other.toLowerCase() !== item.toLowerCase());
        return (
          <CheckField
            label={label}
            value={others.length < items.length}
            onChange={(isOn) => props.onChange((isOn ? [...others, item] : others).join('; '))}
          />
        );
      })}
    </div>
  );
}
