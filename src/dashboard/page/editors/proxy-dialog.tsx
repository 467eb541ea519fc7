import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { NewProxy, ProxyChange, ReadProxyReply, ShownProxy } from '../../server/wire.ts';
import type { ProxyProtocol } from '../../../profile/model.ts';
import { messageOf, post } from '../api.ts';
import { Field, Select, toastError } from '../components/index.ts';
import { CheckField, numberProblem, TextField } from './fields.tsx';
import { FormDialog } from './form-dialog.tsx';
import type { DialogProps } from './frame.tsx';
import { applyEdit } from './profile-state.ts';
import { ProxyTest } from './proxy-test.tsx';
import { AUTH_NAMES, PROTOCOLS } from './words.ts';

type Auth = keyof typeof AUTH_NAMES;

const AUTH_CHOICES = Object.entries(AUTH_NAMES).map(([value, label]) => ({ value: value as Auth, label }));
/** A change to one of these needs a stored password again. */
const RECIPIENT = ['protocol', 'host', 'port', 'script', 'ca', 'auth'];
/** More than a host: a name or an IPv4 address has none of these, and an IPv6 address only hexadecimal groups. */
const WHOLE_PROXY = /^(?![\da-f]*:[\da-f]*:[\da-f:.]*$|\[[^\]]*\]$).*[:@]/i;

type Form = Record<'host' | 'port' | 'script' | 'label' | 'username' | 'password' | 'userAgent' | 'ca', string> & {
  protocol: ProxyProtocol;
  auth: Auth;
  /** A pasted line that holds the password. */
  passwordIn: string;
  appearAsBrowser: boolean;
  sendsName: boolean;
  spares: boolean;
};

function formOf(proxy: Partial<ShownProxy> = {}): Form {
  const { protocol = 'socks5', host = '', port = '', label = '', username = '', userAgent = '', ca = '' } = proxy;
  return {
    protocol,
    host,
    port: String(port || ''),
    script: proxy.script ?? '',
    auth: proxy.auth ?? 'auto',
    passwordIn: '',
    label,
    username,
    password: '',
    userAgent,
    ca,
    appearAsBrowser: proxy.appearAsBrowser ?? false,
    sendsName: proxy.sendsName ?? false,
    spares: proxy.spares ?? true,
  };
}

const takesPassword = ({ protocol }: Form): boolean => !protocol.startsWith('socks4');
const sendsHeaders = ({ protocol }: Form): boolean => !protocol.startsWith('socks');
const isScript = ({ protocol }: Form): boolean => protocol === 'pac';
const takesCa = (form: Form): boolean => form.protocol === 'https' || isScript(form);

function proxyOf(form: Form, old?: ShownProxy): NewProxy {
  const { protocol, label, username } = form;
  const password = takesPassword(form) ? form.password || undefined : '';
  const pasted = password === undefined && form.passwordIn ? { passwordIn: form.passwordIn } : {};
  const noLogin = old ? null : undefined;
  return {
    protocol,
    ...(isScript(form)
      ? { host: '', port: 0, script: form.script.trim().replace(/^pac\+/i, '') }
      : { host: form.host.trim().replace(/^\[(.*)\]$/, '$1'), port: Number(form.port) }),
    label,
    login: username || password ? { username, password, ...pasted } : noLogin,
    auth: sendsHeaders(form) ? form.auth : 'auto',
    appearAsBrowser: sendsHeaders(form) && form.appearAsBrowser,
    sendsName: form.protocol !== 'socks4' && form.sendsName,
    spares: form.spares,
    userAgent: sendsHeaders(form) ? form.userAgent : '',
    ca: takesCa(form) ? form.ca : '',
  };
}

function differences(before: NewProxy, after: NewProxy): ProxyChange {
  const changed = Object.entries(after).filter(
    ([key, value]) => JSON.stringify(value) !== JSON.stringify(before[key as keyof NewProxy]),
  );
  return Object.fromEntries(changed);
}

export function ProxyDialog({
  profile,
  old,
  offersDefault = true,
  onEdited,
  onClose,
}: DialogProps & { readonly old?: ShownProxy; readonly offersDefault?: boolean; onEdited?(): void }): JSX.Element {
  const [form, setForm] = useState(formOf(old));
  const isFirst = offersDefault && profile.proxies.length === 0;
  const [asDefault, setAsDefault] = useState(isFirst);
  const bind = <Key extends keyof Form>(key: Key): { value: Form[Key]; onChange(value: Form[Key]): void } => ({
    value: form[key],
    onChange: (value) => setForm((current) => ({ ...current, [key]: value })),
  });
  const proxy = proxyOf(form, old);
  const change = old ? differences(proxyOf(formOf(old), old), proxy) : proxy;
  const portProblem = isScript(form) ? null : numberProblem(form.port, 65535);
  const [pasting, setPasting] = useState<{ hint?: string; problem?: string }>({});
  const keepsPassword = old?.hasPassword && takesPassword(form) && proxy.login !== null;
  const needsPasswordAgain = keepsPassword && !form.passwordIn && RECIPIENT.some((key) => key in change);
  const protocols = (Object.keys(PROTOCOLS) as ProxyProtocol[]).filter(
    (protocol) => protocol !== 'http-plain' || profile.options.httpProxySupport || protocol === old?.protocol,
  );

  async function spread(text: string): Promise<void> {
    setPasting({ hint: 'Reading…' });
    try {
      const { hasPassword, note, port, ...read } = await post<ReadProxyReply>('/api/read-proxy', { text });
      const secret = hasPassword ? { password: '', passwordIn: text } : { passwordIn: '' };
      setForm((current) => ({ ...current, ...read, port: String(port || ''), ...secret }));
      setPasting({ hint: note && `Note: ${note}.` });
    } catch (error) {
      setPasting({ problem: messageOf(error) });
    }
  }

  function onPaste(event: ClipboardEvent): void {
    const text = event.clipboardData?.getData('text').trim() ?? '';
    if (!WHOLE_PROXY.test(text)) return;
    event.preventDefault();
    if (text.includes('\n')) setPasting({ problem: 'That is several lines. Use “Import a list” for them.' });
    else void spread(text);
  }

  async function save(): Promise<unknown> {
    if (old) return applyEdit(profile, { op: 'editProxy', id: old.id, change }).then(onEdited);
    const saved = await applyEdit(profile, { op: 'addProxy', proxy });
    const action = { kind: 'proxy', id: saved.proxies.at(-1)!.id } as const;
    // The proxy is stored by now: keeping the form open would invite a second copy.
    return asDefault && applyEdit(saved, { op: 'setDefault', action }).catch(toastError);
  }

  return (
    <FormDialog
      title={old ? 'Edit proxy' : 'New proxy'}
      verb="Save"
      invalid={Boolean(form.port && portProblem)}
      onSubmit={save}
      onClose={onClose}
    >
      {isScript(form) ? (
        <TextField
          label="Address of the script"
          required
          placeholder="http://wpad.example/proxy.pac"
          hint="An http, https or file URL. The settings below are for the proxies that it names."
          {...bind('script')}
        />
      ) : (
        <div class="ed-columns ed-address">
          <TextField
            label="Address"
            required
            autofocus
            placeholder="proxy.example.com"
            hint={pasting.hint ?? 'Or paste a whole proxy, like host:1080:user:password'}
            problem={pasting.problem}
            value={form.host}
            onChange={(host) => (setPasting({}), bind('host').onChange(host))}
            onPaste={onPaste}
          />
          <TextField
            label="Port"
            required
            placeholder={sendsHeaders(form) ? '8080' : '1080'}
            problem={form.port && portProblem}
            {...bind('port')}
          />
        </div>
      )}
      <div class="ed-columns">
        <Field label="Protocol">
          <Select options={protocols.map((value) => ({ value, label: PROTOCOLS[value] }))} {...bind('protocol')} />
        </Field>
        <TextField label="Label" placeholder="Optional" {...bind('label')} />
        <TextField label="User name" placeholder="No login" {...bind('username')} />
        {takesPassword(form) && (
          <TextField
            label="Password"
            secret
            required={needsPasswordAgain}
            placeholder={
              form.passwordIn ? 'As pasted' : keepsPassword && !needsPasswordAgain ? 'Stored; leave blank to keep' : ''
            }
            hint={needsPasswordAgain && 'Type it again: a stored password is not sent to another server.'}
            {...bind('password')}
          />
        )}
      </div>
      {form.protocol !== 'socks4' && (
        <CheckField label="Send the host's name, where it is known" {...bind('sendsName')} />
      )}
      <CheckField
        label="Keep a few connections ready"
        hint="Turn it off if you pay by the connection."
        {...bind('spares')}
      />
      {sendsHeaders(form) && (
        <>
          <div class="ed-columns">
            <Field
              label="Log in by"
              hint={['ntlm', 'negotiate'].includes(form.auth) && 'A domain goes with the user: DOMAIN\\user'}
            >
              <Select options={AUTH_CHOICES} {...bind('auth')} />
            </Field>
            <TextField label="User agent" placeholder="Optional" {...bind('userAgent')} />
          </div>
          <CheckField label="Appear as a browser" {...bind('appearAsBrowser')} />
        </>
      )}
      {takesCa(form) && (
        <TextField
          label="Private CA"
          rows={3}
          placeholder="-----BEGIN CERTIFICATE-----"
          hint="In PEM. It is trusted in place of the system's authorities."
          {...bind('ca')}
        />
      )}
      {isFirst && (
        <CheckField
          label="Make it the default"
          hint="Everything that no other rule takes goes through it. Set your programs to connect directly, with no proxy of their own."
          value={asDefault}
          onChange={setAsDefault}
        />
      )}
      <ProxyTest
        profile={profile}
        subject={(proxy.host || proxy.script) && !portProblem ? { id: old?.id, proxy: change } : null}
      />
    </FormDialog>
  );
}
