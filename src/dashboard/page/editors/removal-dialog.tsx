import type { JSX } from 'preact';
import type { ProfileReply } from '../../server/wire.ts';
import type { Action, Chain } from '../../../profile/model.ts';
import { FormDialog } from './form-dialog.tsx';
import type { DialogProps } from './frame.tsx';
import { applyEdit } from './profile-state.ts';
import { actionKey, actionName, counted } from './words.ts';

type Way = Extract<Action, { id: number }>;

const MAX_NAMED = 8;

function rulesUsing(profile: ProfileReply, ways: readonly Way[]): readonly { name: string }[] {
  const keys = new Set(ways.map(actionKey));
  return [...profile.rules, profile.defaultRule].filter(({ action }) => keys.has(actionKey(action)));
}

function chainsUsing({ chains }: ProfileReply, way: Way): readonly Chain[] {
  return way.kind === 'proxy' ? chains.filter(({ hops }) => hops.some((hop) => hop.proxyId === way.id)) : [];
}

function named(items: readonly { name: string }[]): string {
  const names = items.slice(0, MAX_NAMED).map(({ name }) => `“${name}”`);
  return names.join(', ') + (items.length > MAX_NAMED ? ` and ${items.length - MAX_NAMED} more` : '');
}

export function UsedBy({ profile, way }: { readonly profile: ProfileReply; readonly way: Way }): JSX.Element {
  const [rules, chains] = [rulesUsing(profile, [way]), chainsUsing(profile, way)];
  const counts = [rules.length && counted(rules.length, 'rule'), chains.length && counted(chains.length, 'chain')];
  const text = counts.filter(Boolean).join(', ');
  return text ? <span title={named([...rules, ...chains])}>{text}</span> : <span class="muted">Not used</span>;
}

export function RemovalDialog({ profile, way, onClose }: DialogProps & { readonly way: Way }): JSX.Element {
  const chains = chainsUsing(profile, way);
  const emptied = chains.filter(({ hops }) => {
    const enabled = hops.filter((hop) => hop.enabled);
    return enabled.length > 0 && enabled.every((hop) => hop.proxyId === way.id);
  });
  const blocked = rulesUsing(profile, [way, ...emptied.map(({ id }): Way => ({ kind: 'chain', id }))]);
  const force = blocked.length + chains.length > 0;
  const remove = (): Promise<unknown> =>
    applyEdit(profile, { op: way.kind === 'proxy' ? 'removeProxy' : 'removeChain', id: way.id, force });
  return (
    <FormDialog
      title={`Remove ${way.kind}`}
      verb={force ? 'Remove anyway' : 'Remove'}
      danger
      onSubmit={remove}
      onClose={onClose}
    >
      <p>
        Remove “{actionName(profile, way)}”? {force ? 'It is in use.' : 'Nothing uses it.'}
      </p>
      {chains.length > 0 && <p>These chains lose a hop: {named(chains)}.</p>}
      {blocked.length > 0 && (
        <p class="ed-note ed-warning">These rules will block, so that their traffic does not leak: {named(blocked)}.</p>
      )}
    </FormDialog>
  );
}
