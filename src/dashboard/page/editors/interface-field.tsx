import type { JSX } from 'preact';
import { useEffect, useId, useState } from 'preact/hooks';
import type { InterfacesReply } from '../../server/wire.ts';
import { get } from '../api.ts';
import { TextField } from './fields.tsx';

/** A name can be typed too, since a VPN's interface comes and goes. */
export function InterfaceField({ value, onChange }: { value: string; onChange(name: string): void }): JSX.Element {
  const [present, setPresent] = useState<InterfacesReply | null>(null);
  const listId = useId();
  useEffect(() => void get<InterfacesReply>('/api/interfaces').then(setPresent, () => {}), []);
  const isDown = value.trim() !== '' && present?.every(({ name }) => name !== value.trim());
  const names = present?.map(({ name }) => name).join(', ');
  return (
    <>
      <TextField
        label="Interface"
        placeholder="Any"
        list={listId}
        hint={
          isDown
            ? 'It is not up now. Until it is, the connections fail.'
            : `The connections leave by it, or fail.${names ? ` Up now: ${names}.` : ''}`
        }
        value={value}
        onChange={onChange}
      />
      <datalist id={listId}>
        {present?.map(({ name, addresses }) => (
          <option value={name}>{addresses.join(', ')}</option>
        ))}
      </datalist>
    </>
  );
}
