import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { RulePart } from '../../../profile/edits/reset.ts';
import type { OptionRow } from '../../server/wire.ts';
import { CheckField } from './fields.tsx';
import { FormDialog } from './form-dialog.tsx';
import type { DialogProps } from './frame.tsx';
import { optionValueName } from './option-words.ts';
import { applyEdit } from './profile-state.ts';

const PARTS: readonly (readonly [part: RulePart, label: string, hint: string])[] = [
  ['localhost', 'Bring back Localhost', 'First and enabled, so that this computer’s own addresses go direct.'],
  ['default', 'Make Default go direct', 'Whatever no rule takes then uses no proxy.'],
  ['others', 'Remove every other rule', 'Proxies, chains and host lists stay.'],
];

export function ResetRulesDialog({ profile, onClose }: DialogProps): JSX.Element {
  const [parts, setParts] = useState<readonly RulePart[]>(['localhost']);
  const reset = (): Promise<unknown> => applyEdit(profile, { op: 'resetRules', parts });
  return (
    <FormDialog title="Reset the rules" verb="Reset" invalid={parts.length === 0} onSubmit={reset} onClose={onClose}>
      {PARTS.map(([part, label, hint]) => (
        <CheckField
          label={label}
          hint={hint}
          value={parts.includes(part)}
          onChange={(isOn) => setParts(isOn ? [...parts, part] : parts.filter((other) => other !== part))}
        />
      ))}
    </FormDialog>
  );
}

export function ResetOptionsDialog({
  profile,
  rows,
  onClose,
}: DialogProps & { readonly rows: readonly OptionRow[] }): JSX.Element {
  const reset = (): Promise<unknown> => applyEdit(profile, { op: 'resetOptions', keys: rows.map(({ key }) => key) });
  return (
    <FormDialog title="Reset the options" verb="Reset" danger onSubmit={reset} onClose={onClose}>
      <p>These get their built-in values:</p>
      <ul class="ed-changes">
        {rows.map((row) => (
          <li>
            {row.description}: <strong>{optionValueName(row, profile.builtinOptions[row.field])}</strong>
          </li>
        ))}
      </ul>
    </FormDialog>
  );
}
