import type { JSX } from 'preact';
import { useEffect, useState } from 'preact/hooks';
import type { EditRequest, ProfileReply, ProfilesReply } from '../../server/wire.ts';
import type { ConnectionView } from '../../../monitor/view.ts';
import type { Action } from '../../../profile/model.ts';
import { get, post } from '../api.ts';
import { Dialog, toast } from '../components/index.ts';
import { asItem } from '../picker/items.ts';
import { CheckField, Problem, TextField } from './fields.tsx';
import { choiceOf, hasCode } from './profile-state.ts';
import { useTask } from './use-task.ts';
import { actionName, allActions } from './words.ts';

const PARTS = [
  ['apps', 'Program'],
  ['hosts', 'Host'],
  ['ports', 'Port'],
] as const;

interface Props {
  readonly connection: ConnectionView;
  onClose(): void;
}

export function RuleFromConnection({ connection, onClose }: Props): JSX.Element {
  const { app, host, port } = connection;
  const [lists, setLists] = useState({ apps: asItem(app ?? ''), hosts: asItem(host), ports: String(port) });
  const [used, setUsed] = useState({ apps: app !== null, hosts: true, ports: true });
  const [name, setName] = useState('');
  const [profile, setProfile] = useState<ProfileReply | 'none' | null>(null);
  const task = useTask();

  async function load(): Promise<void> {
    const { running } = await get<ProfilesReply>('/api/profiles');
    setProfile(running ? await get<ProfileReply>('/api/profile') : 'none');
  }
  useEffect(() => task.run(load), []);

  const [apps, hosts, ports] = PARTS.map(([kind]) => (used[kind] ? lists[kind].trim() : ''));
  const suggestedName = [apps, [hosts, ports && `port ${ports}`].filter(Boolean).join(' ')]
    .filter(Boolean)
    .join(' to ');

  async function make(seen: ProfileReply, action: Action): Promise<void> {
    const rule = { name: name.trim() || suggestedName, apps, hosts, ports, action };
    const revision = 'id' in action ? seen.revision : undefined;
    const request: EditRequest = { ...choiceOf(seen), revision, edit: { op: 'addRule', rule, to: 'top' } };
    try {
      await post('/api/profile/edit', request);
    } catch (error) {
      if (hasCode(error, 'STALE_REVISION')) await load();
      throw error;
    }
    toast(`Added the rule “${rule.name}”.`);
    onClose();
  }

  return (
    <Dialog title="Make a rule" onInput={task.forgetFailure} onClose={onClose}>
      <div class="stack">
        {profile === 'none' && (
          <p class="ed-note ed-warning" role="alert">
            No running tunnel follows a profile, so there is none to add a rule to. A tunnel started with one proxy
            sends everything one way; start it with a profile to use rules.
          </p>
        )}
        {profile && profile !== 'none' && (
          <>
            {PARTS.map(([kind, label]) => (
              <div class="ed-part">
                <CheckField label={label} value={used[kind]} onChange={(on) => setUsed({ ...used, [kind]: on })} />
                <input
                  type="text"
                  aria-label={`${label} to match`}
                  placeholder="Any"
                  spellcheck={false}
                  disabled={!used[kind]}
                  value={used[kind] ? lists[kind] : ''}
                  onInput={(event) => setLists({ ...lists, [kind]: event.currentTarget.value })}
                />
              </div>
            ))}
            <TextField
              label="Name"
              placeholder={suggestedName}
              value={name}
              onChange={setName}
              problem={
                suggestedName
                  ? null
                  : 'Keep the program, the host or the port. For everything, change the Default rule.'
              }
              hint={`The rule goes first in “${profile.name}”, and applies to new connections.`}
            />
            <div class="ed-choices" role="group" aria-label="Action">
              {allActions(profile).map((action) => (
                <button
                  type="button"
                  class={`button ed-${action.kind}`}
                  disabled={!suggestedName || task.busy}
                  onClick={() => task.run(() => make(profile, action))}
                >
                  {'id' in action && 'Through '}
                  {actionName(profile, action)}
                </button>
              ))}
            </div>
          </>
        )}
        <Problem text={task.failure} />
      </div>
    </Dialog>
  );
}
