import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { ListKind } from '../../server/wire.ts';
import { splitList } from '../../../profile/lists/items.ts';
import type { Rule } from '../../../profile/model.ts';
import { Button, Dialog, Field } from '../components/index.ts';
import type { Choice } from '../picker/choices.ts';
import { withItem, withoutItem } from '../picker/items.ts';
import { ProgramNotes } from '../picker/notes.tsx';
import { ProgramPicker } from '../picker/program-picker.tsx';
import { ActionSelect } from './action-select.tsx';
import { CheckField, TextField } from './fields.tsx';
import { FormDialog } from './form-dialog.tsx';
import type { DialogProps, EditorProps } from './frame.tsx';
import { InterfaceField } from './interface-field.tsx';
import { ListOffers } from './list-offers.tsx';
import { applyEdit } from './profile-state.ts';
import { useListProblem } from './use-list-problem.ts';
import { actionKey } from './words.ts';

/** Many programs leave their connections to helpers, which a rule without children would miss. */
const BLANK: Rule = {
  name: '',
  enabled: true,
  apps: '',
  children: true,
  hosts: '',
  ports: '',
  action: { kind: 'direct' },
};

const LISTS: readonly { kind: ListKind; label: string; rows?: number; hint: string }[] = [
  { kind: 'apps', label: 'Programs', rows: 2, hint: 'Like firefox; python*; "/opt/My App/*"; pid=4711' },
  { kind: 'hosts', label: 'Hosts', rows: 4, hint: 'Like *.example.com; 192.168.1.*; 10.0.0.0-10.5.255.255' },
  { kind: 'ports', label: 'Ports', hint: 'Like 80; 443; 8000-9000' },
];

interface Props extends DialogProps {
  /** Absent for a new rule. */
  readonly index?: number;
  onSaved(index: number): void;
}

type Way = Pick<Rule, 'action' | 'interface'>;

function interfaceOf(way: Way): string {
  return way.action.kind === 'block' ? '' : (way.interface?.trim() ?? '');
}

function WayFields({
  profile,
  rule,
  onChange,
}: EditorProps & { rule: Way; onChange(change: Partial<Way>): void }): JSX.Element {
  return (
    <div class="ed-columns">
      <Field label="Action">
        <ActionSelect ways={profile} label="Action" value={rule.action} onChange={(action) => onChange({ action })} />
      </Field>
      {rule.action.kind !== 'block' && (
        <InterfaceField value={rule.interface ?? ''} onChange={(name) => onChange({ interface: name })} />
      )}
    </div>
  );
}

export function DefaultRuleDialog({ profile, onClose }: DialogProps): JSX.Element {
  const old = profile.defaultRule;
  const [way, setWay] = useState<Way>(old);
  function save(): Promise<unknown> {
    const action = actionKey(way.action) === actionKey(old.action) ? undefined : way.action;
    const change = { action, interface: interfaceOf(way) };
    return applyEdit(profile, { op: 'editRule', position: profile.rules.length + 1, change });
  }
  return (
    <FormDialog title={`Edit ${old.name}`} verb="Save" onSubmit={save} onClose={onClose}>
      <p class="muted">It takes everything that no other rule does.</p>
      <WayFields profile={profile} rule={way} onChange={(change) => setWay({ ...way, ...change })} />
    </FormDialog>
  );
}

export function RuleDialog({ profile, index, onSaved, onClose }: Props): JSX.Element {
  const old = index === undefined ? BLANK : profile.rules[index]!;
  const [rule, setRule] = useState(old);
  const change = (fields: Partial<Rule>): void => setRule((current) => ({ ...current, ...fields }));
  const problems = {
    apps: useListProblem('apps', rule.apps, old.apps),
    hosts: useListProblem('hosts', rule.hosts, old.hosts),
    ports: useListProblem('ports', rule.ports, old.ports),
  };
  const hasApps = rule.apps.trim() !== '';
  const children = hasApps && rule.children === true;
  const [isPicking, setPicking] = useState(false);
  function choose({ item, title }: Choice, isChosen: boolean): void {
    if (isChosen) change({ apps: withItem(rule.apps, item), name: rule.name || title });
    else change({ apps: withoutItem(rule.apps, item), name: old === BLANK && rule.name === title ? '' : rule.name });
  }
  async function save(): Promise<void> {
    const fields = { ...rule, children, interface: interfaceOf(rule) };
    if (index === undefined)
      return onSaved((await applyEdit(profile, { op: 'addRule', rule: fields })).rules.length - 1);
    const action = actionKey(rule.action) === actionKey(old.action) ? undefined : rule.action;
    await applyEdit(profile, { op: 'editRule', position: index + 1, change: { ...fields, action } });
  }
  const form = (
    <FormDialog
      title={index === undefined ? 'New rule' : 'Edit rule'}
      verb="Save"
      invalid={Object.values(problems).some(Boolean)}
      onSubmit={save}
      onClose={onClose}
    >
      <TextField
        label="Name"
        autofocus
        required={old === BLANK}
        value={rule.name}
        onChange={(name) => change({ name })}
      />
      {LISTS.map(({ kind, ...field }) => (
        <>
          <TextField
            {...field}
            placeholder="Any"
            value={rule[kind]}
            problem={problems[kind]}
            onChange={(text) => change({ [kind]: text })}
          />
          {kind === 'hosts' && (
            <ListOffers names={profile.lists} hosts={rule.hosts} onChange={(hosts) => change({ hosts })} />
          )}
          {kind === 'apps' && (
            <>
              <div class="row">
                <Button icon="program" onClick={() => setPicking(true)}>
                  Choose programs…
                </Button>
                {hasApps && (
                  <CheckField
                    label="Also all that they start"
                    value={children}
                    onChange={(value) => change({ children: value })}
                  />
                )}
              </div>
              {hasApps && <ProgramNotes apps={rule.apps} covering={children} />}
            </>
          )}
        </>
      ))}
      <WayFields profile={profile} rule={rule} onChange={change} />
      <CheckField label="Enabled" value={rule.enabled} onChange={(enabled) => change({ enabled })} />
    </FormDialog>
  );
  const done = (): void => setPicking(false);
  // Side by side, since the events of a form within a form would reach both.
  return (
    <>
      {form}
      {isPicking && (
        <Dialog
          title="Choose programs"
          wide
          actions={
            <Button kind="primary" onClick={done}>
              Done
            </Button>
          }
          onClose={done}
        >
          <ProgramPicker autofocus chosen={splitList(rule.apps)} onChange={choose} />
        </Dialog>
      )}
    </>
  );
}
