import type { JSX } from 'preact';
import { useRef } from 'preact/hooks';
import { splitList } from '../../../profile/lists/items.ts';
import type { Action } from '../../../profile/model.ts';
import type { Edit, ProfileReply } from '../../server/wire.ts';
import { CheckField, Problem } from '../editors/fields.tsx';
import type { EditorProps } from '../editors/frame.tsx';
import { applyEdit } from '../editors/profile-state.ts';
import { useTask } from '../editors/use-task.ts';
import { actionKey, counted } from '../editors/words.ts';
import { ProgramNotes } from '../picker/notes.tsx';
import { ProgramPicker } from '../picker/program-picker.tsx';
import { editForProgram, isWholeProgramRule } from './program-edits.ts';

const MOST_NAMED = 20;

export function ProgramsStep({ profile, way }: EditorProps & { readonly way: Action }): JSX.Element {
  const task = useTask();
  const latest = useRef(profile);
  latest.current = profile;
  const lastInLine = useRef<Promise<unknown>>(Promise.resolve());
  /** Each edit is worked out from the profile that the one before it has left. */
  function apply(editOf: (current: ProfileReply) => Edit | Promise<Edit | null>): void {
    const done = lastInLine.current.then(async () => {
      const { current } = latest;
      const edit = await editOf(current);
      if (edit) latest.current = await applyEdit(current, edit);
    });
    lastInLine.current = done.catch(() => {});
    task.run(() => done);
  }
  const takesAll = actionKey(profile.defaultRule.action) === actionKey(way);
  // Unticking must not let go direct what was blocked, or had another proxy.
  const formerDefault = useRef<Action>({ kind: 'direct' });
  if (!takesAll) formerDefault.current = profile.defaultRule.action;
  const rules = profile.rules.filter((rule) => isWholeProgramRule(rule, way));
  const chosen = rules.flatMap(({ apps }) => splitList(apps));
  return (
    <>
      <ProgramPicker
        chosen={chosen}
        onChange={(choice, isChosen) => apply((current) => editForProgram(current, way, choice, isChosen))}
      />
      <p class="muted" role="status">
        {rules.length === 0
          ? 'Each one that you pick gets a rule, which also covers all that it starts.'
          : `Chosen: ${rules.length > MOST_NAMED ? counted(chosen.length, 'program') : rules.map(({ name }) => name).join(', ')}.`}
      </p>
      <ProgramNotes apps={chosen.join(';')} covering={rules.every(({ children }) => children)} />
      <CheckField
        label="All other programs too"
        value={takesAll}
        onChange={(isOn) => apply(() => ({ op: 'setDefault', action: isOn ? way : formerDefault.current }))}
      />
      <CheckField
        label="Let the proxy look up names"
        hint="Otherwise this network's DNS server sees which sites they ask for."
        value={profile.options.dnsMode === 'proxy'}
        onChange={(isOn) => apply(() => ({ op: 'setOption', key: 'dns', value: isOn ? 'proxy' : 'auto' }))}
      />
      <Problem text={task.failure} />
    </>
  );
}
