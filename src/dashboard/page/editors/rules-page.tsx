import type { JSX } from 'preact';
import { useMemo, useState } from 'preact/hooks';
import type { Edit } from '../../server/wire.ts';
import type { Rule } from '../../../profile/model.ts';
import { Button } from '../components/index.ts';
import { ExplainBox } from './explain-box.tsx';
import { Problem } from './fields.tsx';
import { FormDialog } from './form-dialog.tsx';
import { type EditorProps, useDialog } from './frame.tsx';
import { applyEdit } from './profile-state.ts';
import { ResetRulesDialog } from './reset-dialogs.tsx';
import { DefaultRuleDialog, RuleDialog } from './rule-dialog.tsx';
import { type RuleCommands, RuleTable } from './rule-table.tsx';
import { useTask } from './use-task.ts';
import { actionName, counted } from './words.ts';

const MAX_WARNINGS_SHOWN = 200;

function Warnings({ warnings }: { readonly warnings: readonly string[] }): JSX.Element | null {
  if (warnings.length === 0) return null;
  return (
    <details class="ed-note ed-warning" open={warnings.length <= 2}>
      <summary>{counted(warnings.length, 'warning')}</summary>
      <ul tabIndex={0}>
        {warnings.slice(0, MAX_WARNINGS_SHOWN).map((warning) => (
          <li>{warning}</li>
        ))}
        {warnings.length > MAX_WARNINGS_SHOWN && <li>…and {warnings.length - MAX_WARNINGS_SHOWN} more</li>}
      </ul>
    </details>
  );
}

export function RulesEditor({ profile }: EditorProps): JSX.Element {
  const [dialog, openDialog] = useDialog();
  const [chosen, select] = useState(0);
  const [filter, setFilter] = useState('');
  const task = useTask();
  const defaultIndex = profile.rules.length;
  const selected = Math.min(chosen, defaultIndex);
  const rules = useMemo(
    (): Rule[] => [...profile.rules, { ...profile.defaultRule, enabled: true, apps: '', hosts: '', ports: '' }],
    [profile],
  );
  const shown = useMemo(() => {
    const wanted = filter.trim().toLowerCase();
    const matches = ({ name, apps, hosts, ports, action, interface: exit = '' }: Rule): boolean =>
      [name, apps, hosts, ports, exit, actionName(profile, action)].some((text) => text.toLowerCase().includes(wanted));
    return rules.flatMap((rule, index) => (!wanted || matches(rule) ? [index] : []));
  }, [rules, filter]);

  function reveal(index: number): void {
    setFilter('');
    select(index);
  }
  /** For edits that shift rules: until the reply, the rows on the screen have their old positions. */
  function shift(edit: Edit, thenSelect: number): void {
    if (!task.busy) task.run(() => applyEdit(profile, edit).then(() => select(thenSelect)));
  }
  const commands: RuleCommands = {
    select,
    open(index) {
      if (index === defaultIndex) openDialog((close) => <DefaultRuleDialog profile={profile} onClose={close} />);
      else openDialog((close) => <RuleDialog profile={profile} index={index} onSaved={reveal} onClose={close} />);
    },
    change: (index, change) => task.run(() => applyEdit(profile, { op: 'editRule', position: index + 1, change })),
    move: (from, to) => shift({ op: 'moveRule', position: from + 1, to: to + 1 }, to),
    remove: (index) =>
      openDialog((close) => (
        <FormDialog
          title="Remove rule"
          verb="Remove"
          danger
          onSubmit={() => applyEdit(profile, { op: 'removeRule', position: index + 1 })}
          onClose={close}
        >
          <p>Remove “{rules[index]!.name}”? To keep it for later, disable it instead.</p>
        </FormDialog>
      )),
  };
  const isFixed = selected === defaultIndex || !shown.includes(selected);
  return (
    <>
      <div class="toolbar ed-toolbar">
        <Button
          kind="primary"
          icon="plus"
          onClick={() => openDialog((close) => <RuleDialog profile={profile} onSaved={reveal} onClose={close} />)}
        >
          Add rule
        </Button>
        <Button icon="edit" disabled={!shown.includes(selected)} onClick={() => commands.open(selected)}>
          Edit
        </Button>
        <Button
          icon="copy"
          disabled={isFixed}
          onClick={() => shift({ op: 'cloneRule', position: selected + 1 }, selected + 1)}
        >
          Clone
        </Button>
        <Button icon="trash" disabled={isFixed} onClick={() => commands.remove(selected)}>
          Remove
        </Button>
        <Button
          icon="up"
          title="Move up"
          disabled={isFixed || selected === 0}
          onClick={() => commands.move(selected, selected - 1)}
        />
        <Button
          icon="down"
          title="Move down"
          disabled={isFixed || selected === defaultIndex - 1}
          onClick={() => commands.move(selected, selected + 1)}
        />
        <Button
          icon="reset"
          onClick={() => openDialog((close) => <ResetRulesDialog profile={profile} onClose={close} />)}
        >
          Reset…
        </Button>
        <input
          type="search"
          aria-label="Filter rules"
          placeholder={`Filter ${counted(rules.length, 'rule')}`}
          value={filter}
          onInput={(event) => setFilter(event.currentTarget.value)}
        />
      </div>
      <Problem text={task.failure} />
      <Warnings warnings={profile.warnings} />
      <RuleTable ways={profile} rules={rules} shown={shown} selected={selected} commands={commands} />
      <p class="ed-hint ed-keys">
        The first rule that matches decides. Drag to reorder, or press <kbd>Alt</kbd> <kbd>↑</kbd> <kbd>↓</kbd>.{' '}
        <kbd>Enter</kbd> edits, <kbd>Space</kbd> enables.
      </p>
      <ExplainBox profile={profile} onShow={reveal} />
      {dialog}
    </>
  );
}
