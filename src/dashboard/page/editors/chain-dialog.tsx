import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { Chain, ChainKind } from '../../../profile/model.ts';
import { Field, Select } from '../components/index.ts';
import { CheckField, numberProblem, TextField } from './fields.tsx';
import { FormDialog } from './form-dialog.tsx';
import type { DialogProps } from './frame.tsx';
import { HopList } from './hop-list.tsx';
import { applyEdit } from './profile-state.ts';
import { CHAIN_KINDS } from './words.ts';

const MAX_SECONDS = 86_400;
const KINDS = Object.entries(CHAIN_KINDS).map(([value, { name }]) => ({ value: value as ChainKind, label: name }));

export function ChainDialog({ profile, old, onClose }: DialogProps & { readonly old?: Chain }): JSX.Element {
  const [name, setName] = useState(old?.name ?? '');
  const [kind, setKind] = useState(old?.kind ?? 'simple');
  const [hops, setHops] = useState(old?.hops ?? []);
  const [timeout, setTimeoutText] = useState(String(old?.timeoutSeconds ?? ''));
  const [pause, setPause] = useState(String(old?.recheckSeconds ?? ''));
  const [recheck, setRecheck] = useState(old?.recheck ?? old?.kind !== 'redundancy');
  const [tryDirect, setTryDirect] = useState(old?.tryDirect ?? false);
  const [sameProxyForPid, setSameProxy] = useState(old?.sameProxyForPid ?? false);
  const [timeoutProblem, pauseProblem] = [timeout, pause].map((text) => text && numberProblem(text, MAX_SECONDS));

  function save(): Promise<unknown> {
    const settings = {
      simple: {},
      redundancy: {
        timeoutSeconds: Number(timeout) || undefined,
        recheckSeconds: Number(pause) || undefined,
        recheck,
        tryDirect,
      },
      'load-balancing': { sameProxyForPid },
    }[kind];
    const chain = { name, kind, hops, ...settings };
    return applyEdit(profile, old ? { op: 'editChain', id: old.id, change: chain } : { op: 'addChain', chain });
  }

  const invalid = hops.length === 0 || (kind === 'redundancy' && Boolean(timeoutProblem || pauseProblem));
  return (
    <FormDialog
      title={old ? 'Edit chain' : 'New chain'}
      verb="Save"
      invalid={invalid}
      onSubmit={save}
      onClose={onClose}
    >
      <TextField label="Name" required autofocus value={name} onChange={setName} />
      <Field label="Kind" hint={CHAIN_KINDS[kind].meaning}>
        <Select value={kind} options={KINDS} onChange={setKind} />
      </Field>
      <HopList ways={profile} hops={hops} onChange={setHops} />
      {kind === 'redundancy' && (
        <>
          <div class="ed-columns">
            <TextField
              label="Seconds to wait for a proxy"
              placeholder="10"
              problem={timeoutProblem}
              value={timeout}
              onChange={setTimeoutText}
            />
            <TextField
              label="Seconds before another try"
              placeholder="60"
              problem={pauseProblem}
              value={pause}
              onChange={setPause}
            />
          </div>
          <CheckField label="Try a failed proxy again later" value={recheck} onChange={setRecheck} />
          <CheckField
            label="Connect directly when every proxy has failed"
            hint="The target then sees your own address."
            value={tryDirect}
            onChange={setTryDirect}
          />
        </>
      )}
      {kind === 'load-balancing' && (
        <CheckField
          label="A process keeps the proxy that it was first given"
          value={sameProxyForPid}
          onChange={setSameProxy}
        />
      )}
    </FormDialog>
  );
}
