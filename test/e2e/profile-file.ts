import { builtinProfile } from '../../src/profile/builtin.ts';
import { PpxDocument } from '../../src/profile/ppx/document.ts';

let files = 0;

/** A profile with these rules above a Default, which is direct unless `otherwise` is given. */
export function profileWith({ rules = [], otherwise = { kind: 'direct' }, proxies = [], chains = [], ...options }) {
  const any = { enabled: true, apps: '', hosts: '', ports: '' };
  const all = [...rules, { name: 'Default', action: otherwise }].map((rule) => ({ ...any, ...rule }));
  return { options: { ...builtinProfile().options, ...options }, proxies, chains, rules: all };
}

/** Writes such a profile on a test host, and gives the options of `up` that use it. */
export function profileFlags(host, parts) {
  return ['--profile', host.writeFile(`${++files}.ppx`, PpxDocument.blank('test').serialize(profileWith(parts)))];
}
