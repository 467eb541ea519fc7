import type { JSX } from 'preact';
import { splitList } from '../../../profile/lists/items.ts';
import type { Action, Rule } from '../../../profile/model.ts';
import type { Edit, ProfileReply } from '../../server/wire.ts';
import { CheckField, Problem } from '../editors/fields.tsx';
import type { EditorProps } from '../editors/frame.tsx';
import { applyEdit } from '../editors/profile-state.ts';
import { useTask } from '../editors/use-task.ts';
import { actionKey } from '../editors/words.ts';
import type { Choice } from '../picker/choices.ts';
import { among, withoutItem } from '../picker/items.ts';
import { ProgramNotes } from '../picker/notes.tsx';
import { ProgramPicker } from '../picker/program-picker.tsx';

/** Whether the rule sends all that some programs do that way. */
function isWholeProgramRule({ enabled, apps, hosts, ports, action }: Rule, way: Action): boolean {
  const [hasApps, ...limits] = [apps, hosts, ports].map((list) => splitList(list).length > 0);
  return enabled && hasApps! && !limits.includes(true) && actionKey(action) === actionKey(way);
}

function editFor({ rules }: ProfileReply, way: Action, { item, title }: Choice, isChosen: boolean): Edit {
  if (isChosen) return { op: 'addRule', rule: { name: ruleName(title), apps: item, children: true, action: way } };
  const index = rules.findIndex((rule) => isWholeProgramRule(rule, way) && among(splitList(rule.apps))(item));
  const apps = withoutItem(rules[index]!.apps, item);
  // A rule that is left with no programs would take them all.
  return apps ? { op: 'editRule', position: index + 1, change: { apps } } : { op: 'removeRule', position: index + 1 };
}

/** The last rule alone may be called Default. */
function ruleName(title: string): string {
  return /^default$/i.test(title.trim()) ? `${title} (program)` : title;
}

export function ProgramsStep({ profile, way }: EditorProps & { readonly way: Action }): JSX.Element {
  const task = useTask();
  // Each edit is worked out from the profile on show, so a second must wait for the first.
  const apply = (edit: () => Edit): void => void (task.busy || task.run(() => applyEdit(profile, edit())));
  const rules = profile.rules.filter((rule) => isWholeProgramRule(rule, way));
  const chosen = rules.flatMap(({ apps }) => splitList(apps));
  return (
    <>
      <ProgramPicker
        chosen={chosen}
        onChange={(choice, isChosen) => apply(() => editFor(profile, way, choice, isChosen))}
      />
      <p class="muted" role="status">
        {rules.length === 0
          ? 'Each one that you pick gets a rule, which also covers all that it starts.'
          : `Chosen: ${rules.map(({ name }) => name).join(', ')}.`}
      </p>
      <ProgramNotes apps={chosen.join(';')} covering={rules.every(({ children }) => children)} />
      <CheckField
        label="All other programs too"
        value={actionKey(profile.defaultRule.action) === actionKey(way)}
        onChange={(isOn) => apply(() => ({ op: 'setDefault', action: isOn ? way : { kind: 'direct' } }))}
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
