import type { JSX } from 'preact';
import { useEffect, useLayoutEffect, useRef, useState } from 'preact/hooks';
import type { Action } from '../../../profile/model.ts';
import type { NewProxy, ReadProxyReply, ShownProxy } from '../../server/wire.ts';
import { post } from '../api.ts';
import { Button, Field } from '../components/index.ts';
import { ActionSelect } from '../editors/action-select.tsx';
import { useDialog, type EditorProps } from '../editors/frame.tsx';
import { applyEdit } from '../editors/profile-state.ts';
import { ProxyDialog } from '../editors/proxy-dialog.tsx';
import { ProxyTest } from '../editors/proxy-test.tsx';
import { useTask } from '../editors/use-task.ts';
import { addressOf, PROTOCOLS } from '../editors/words.ts';

/** Kept by IANA for just such use (RFC 2606). Without a target, a proxy can only be shown to answer. */
const TEST_HOST = 'example.com';
/** As a company hands it out, without Culvert's `pac+`. */
const PAC_ADDRESS = /^(https?|file):\/\/[^/]*\/[^?#]*\.(pac|dat)([?#]|$)/i;

interface Props extends EditorProps {
  /** The proxy or chain that the steps are about. */
  readonly way: Action | null;
  onWay(way: Action): void;
  onFailing(isFailing: boolean): void;
}

async function proxyIn(line: string): Promise<NewProxy> {
  const text = PAC_ADDRESS.test(line) ? `pac+${line}` : line;
  if (text.includes('\n')) throw new Error('That is several lines. Under Proxies, “Import a list” takes them.');
  const { hasPassword, note, username, protocol, ...rest } = await post<ReadProxyReply>('/api/read-proxy', { text });
  if (!protocol) throw new Error(`Its protocol is not known: ${note}, by putting socks5:// or http:// in front.`);
  const login = username || hasPassword ? { username, ...(hasPassword && { passwordIn: text }) } : undefined;
  return { ...rest, protocol, login };
}

function PasteBox({ profile, onAdd, onForm }: EditorProps & { onAdd(): void; onForm(): void }): JSX.Element {
  const [text, setText] = useState('');
  const box = useRef<HTMLInputElement>(null);
  const task = useTask();
  useLayoutEffect(() => box.current!.focus(), []);
  function add(line: string): void {
    if (!line.trim() || task.busy) return;
    onAdd();
    task.run(async () => applyEdit(profile, { op: 'addProxy', proxy: await proxyIn(line.trim()) }));
  }
  function onPaste(event: ClipboardEvent): void {
    const pasted = event.clipboardData?.getData('text').trim() ?? '';
    // Without a port it is only the beginning, and into other text only a part.
    if (text || !(/:\d|^pac\+/i.test(pasted) || PAC_ADDRESS.test(pasted))) return;
    event.preventDefault();
    setText(pasted.split(/\r?\n/, 1)[0]!);
    add(pasted);
  }
  return (
    <form class="stack" onSubmit={(event) => (event.preventDefault(), add(text))}>
      <Field
        label="Proxy"
        error={task.failure}
        hint={`As you were given it, such as host:1080:user:password. It is tested by a connection to ${TEST_HOST}.`}
      >
        <input
          ref={box}
          type="text"
          autocomplete="off"
          spellcheck={false}
          placeholder="socks5://proxy.example.com:1080"
          value={text}
          onInput={(event) => (task.forgetFailure(), setText(event.currentTarget.value))}
          onPaste={onPaste}
        />
      </Field>
      <div class="row">
        <Button kind="primary" type="submit">
          {task.busy ? 'Asking what it speaks…' : 'Add and test'}
        </Button>
        <Button onClick={onForm}>Fill in a form…</Button>
      </div>
    </form>
  );
}

export function ProxyStep({ profile, way, onWay, onFailing }: Props): JSX.Element {
  const [dialog, openDialog] = useDialog();
  const proxy = way?.kind === 'proxy' ? profile.proxies.find(({ id }) => id === way.id) : undefined;
  const version = JSON.stringify(proxy ?? null);
  // Only what is added or changed here is tested unasked: a visit, or an edit from elsewhere, sends nothing.
  const [editedFrom, setEditedFrom] = useState<string | null>(null);
  useEffect(() => setEditedFrom(null), [version]);
  // No reply shows that a password has changed, so saves are counted too.
  const [saves, setSaves] = useState(0);
  const savesTested = useRef(saves);
  useEffect(() => void (savesTested.current = saves), [saves]);
  function edit(old?: ShownProxy): void {
    setEditedFrom(version);
    openDialog((close) => (
      <ProxyDialog
        profile={profile}
        old={old}
        offersDefault={false}
        onEdited={() => setSaves(saves + 1)}
        onClose={close}
      />
    ));
  }
  const changeButton = useRef<HTMLDivElement>(null);
  const hadWay = useRef(way !== null);
  useLayoutEffect(() => {
    // The box that had the focus has gone.
    if (way && !hadWay.current) changeButton.current?.querySelector('button')?.focus();
    hadWay.current = way !== null;
  }, [way]);
  return (
    <>
      {way === null && <PasteBox profile={profile} onAdd={() => setEditedFrom(version)} onForm={() => edit()} />}
      {way !== null && (
        <div class="row" ref={changeButton}>
          {profile.proxies.length + profile.chains.length > 1 ? (
            <ActionSelect ways={profile} label="Proxy or chain" proxiedOnly value={way} onChange={onWay} />
          ) : (
            proxy?.label && <strong>{proxy.label}</strong>
          )}
          {proxy && (
            <>
              <span class="start-address">
                {PROTOCOLS[proxy.protocol]} at {addressOf(proxy)}
                {proxy.username && `, as ${proxy.username}`}
              </span>
              <Button icon="edit" onClick={() => edit(proxy)}>
                Change…
              </Button>
            </>
          )}
        </div>
      )}
      {proxy && (
        <ProxyTest
          key={`${version} ${saves}`}
          profile={profile}
          subject={{ id: proxy.id }}
          onFailing={onFailing}
          firstTarget={`${TEST_HOST}:443`}
          atOnce={(editedFrom !== null && editedFrom !== version) || saves !== savesTested.current}
        />
      )}
      {dialog}
    </>
  );
}
