import type { JSX } from 'preact';
import { withItem } from '../picker/items.ts';

interface Props {
  readonly names: readonly string[];
  readonly hosts: string;
  onChange(hosts: string): void;
}

/** The named lists that a box of hosts does not hold yet, each a click away. */
export function ListOffers({ names, hosts, onChange }: Props): JSX.Element | null {
  const items = hosts
    .toLowerCase()
    .split(/[;\n]/)
    .map((item) => item.trim());
  const offered = names.filter((name) => !items.includes(`list:${name.toLowerCase()}`));
  const add = (name: string): void => onChange(withItem(hosts, `list:${name}`));
  return offered.length === 0 ? null : (
    <p class="ed-hint">
      Add a list:
      {offered.map((name) => (
        <>
          {' '}
          <button type="button" class="ed-link" onClick={() => add(name)}>
            {name}
          </button>
        </>
      ))}
    </p>
  );
}
