import type { JSX } from 'preact';
import { useState } from 'preact/hooks';
import type { NewProxy, ProxyChange, ShownProxy } from '../../server/wire.ts';
import type { ProxyProtocol } from '../../../profile/model.ts';
import { Field, Select, toastError } from '../components/index.ts';
import { CheckField, numberProblem, TextField } from './fields.tsx';
import { FormDialog } from './form-dialog.tsx';
import type { DialogProps } from './frame.tsx';
import { applyEdit } from './profile-state.ts';
import { ProxyTest } from './proxy-test.tsx';
import { PROTOCOLS } from './words.ts';

type Form = Record<'host' | 'port' | 'label' | 'username' | 'password' | 'userAgent' | 'ca', string> & {
  protocol: ProxyProtocol;
  appearAsBrowser: boolean;
  sendsName: boolean;
};

function formOf(proxy: Partial<ShownProxy> = {}): Form {
  const { protocol = 'socks5', host = '', port = '', label = '', username = '', userAgent = '', ca = '' } = proxy;
  return {
    protocol,
    host,
    port: String(port),
    label,
    username,
    password: '',
    userAgent,
    ca,
    appearAsBrowser: proxy.appearAsBrowser ?? false,
    sendsName: proxy.sendsName ?? false,
  };
}

const takesPassword = ({ protocol }: Form): boolean => !protocol.startsWith('socks4');
const sendsHeaders = ({ protocol }: Form): boolean => protocol.startsWith('http');

function proxyOf(form: Form, old?: ShownProxy): NewProxy {
  const { protocol, label, username } = form;
  const password = takesPassword(form) ? form.password || undefined : '';
  const noLogin = old ? null : undefined;
  return {
    protocol,
    host: form.host.trim().replace(/^\[(.*)\]$/, '$1'),
    port: Number(form.port),
    label,
    login: username || password ? { username, password } : noLogin,
    appearAsBrowser: sendsHeaders(form) && form.appearAsBrowser,
    sendsName: form.protocol !== 'socks4' && form.sendsName,
    userAgent: sendsHeaders(form) ? form.userAgent : '',
    ca: protocol === 'https' ? form.ca : '',
  };
}

function differences(before: NewProxy, after: NewProxy): ProxyChange {
  const changed = Object.entries(after).filter(
    ([key, value]) => JSON.stringify(value) !== JSON.stringify(before[key as keyof NewProxy]),
  );
  return Object.fromEntries(changed);
}

export function ProxyDialog({ profile, old, onClose }: DialogProps & { readonly old?: ShownProxy }): JSX.Element {
  const [form, setForm] = useState(formOf(old));
  const isFirst = profile.proxies.length === 0;
  const [asDefault, setAsDefault] = useState(isFirst);
  const bind = <Key extends keyof Form>(key: Key): { value: Form[Key]; onChange(value: Form[Key]): void } => ({
    value: form[key],
    onChange: (value) => setForm((current) => ({ ...current, [key]: value })),
  });
  const proxy = proxyOf(form, old);
  const change = old ? differences(proxyOf(formOf(old), old), proxy) : proxy;
  const portProblem = numberProblem(form.port, 65535);
  const keepsPassword = old?.hasPassword && takesPassword(form) && proxy.login !== null;
  const needsPasswordAgain = keepsPassword && ['protocol', 'host', 'port', 'ca'].some((key) => key in change);
  const protocols = (Object.keys(PROTOCOLS) as ProxyProtocol[]).filter(
    (protocol) => protocol !== 'http-plain' || profile.options.httpProxySupport || protocol === old?.protocol,
  );

  async function save(): Promise<unknown> {
    if (old) return applyEdit(profile, { op: 'editProxy', id: old.id, change });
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
      <div class="ed-columns ed-address">
        <TextField label="Address" required autofocus placeholder="proxy.example.com" {...bind('host')} />
        <TextField
          label="Port"
          required
          placeholder={sendsHeaders(form) ? '8080' : '1080'}
          problem={form.port && portProblem}
          {...bind('port')}
        />
      </div>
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
            placeholder={keepsPassword && !needsPasswordAgain ? 'Stored; leave blank to keep' : ''}
            hint={needsPasswordAgain && 'Type it again: a stored password is not sent to another server.'}
            {...bind('password')}
          />
        )}
      </div>
      {form.protocol !== 'socks4' && (
        <CheckField label="Send the host's name, where it is known" {...bind('sendsName')} />
      )}
      {sendsHeaders(form) && (
        <>
          <TextField label="User agent" placeholder="Optional" {...bind('userAgent')} />
          <CheckField label="Appear as a browser" {...bind('appearAsBrowser')} />
        </>
      )}
      {form.protocol === 'https' && (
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
          hint="Everything that no other rule takes goes through it."
          value={asDefault}
          onChange={setAsDefault}
        />
      )}
      <ProxyTest profile={profile} subject={proxy.host && !portProblem ? { id: old?.id, proxy: change } : null} />
    </FormDialog>
  );
}
